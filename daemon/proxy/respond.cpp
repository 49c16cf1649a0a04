#include "daemon/proxy/respond.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/proxy/context.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::proxy {
namespace {

constexpr std::size_t filter_step = 16 * kibibyte;

}  // namespace

bool Responder::is_filtered(const http::ResponseHead& head) const {
  return std::ranges::any_of(context_.filters, [&](const Filter* filter) {
    return filter->wants_response(context_, head);
  });
}

void Responder::begin(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                      const http::Fields* extra) {
  if (!is_filtered(head)) return open(head, length, extra);
  http::ResponseHead changed = head;
  for (const Filter* filter : context_.filters) {
    if (!filter->wants_response(context_, changed)) continue;
    if (auto body = filter->on_response(context_, changed))
      body_filters_.push_back(std::move(body));
  }
  open(changed, body_filters_.empty() ? length : std::nullopt, extra);
}

void Responder::open(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                     const http::Fields* extra, bool is_sent_whole) {
  status_ = head.status;
  Session& session = context_.session;
  has_checksums_ = context_.wants_checksums && (status_ == 200 || status_ == 206) && length != 0 &&
                   body_filters_.empty() && context_.request.method == "GET";
  if (has_checksums_) {
    session.begin_response(
        head, is_sent_whole ? std::optional{cache::size_as_one_group(*length)} : std::nullopt);
    session.add_field(cache::checksums_field, length ? std::to_string(*length) : "unknown");
  } else {
    session.begin_response(head, length);
  }
  if (extra) {
    for (const http::Field field : extra->all())
      context_.session.add_field(field.name, field.value);
  }
  add_own_fields(head);
  if (keeps_content_type) content_type = head.fields.first("Content-Type").value_or("");
}

void Responder::begin_tunnel(const http::ResponseHead& head) {
  status_ = head.status;
  context_.session.begin_tunnel(head);
  add_own_fields(head);
}

void Responder::add_own_fields(const http::ResponseHead& head) {
  context_.session.add_field("Via", context_.signature.response_via());
  // Each thread reuses one string, so that a hit allocates none.
  thread_local std::string status;
  status = context_.signature.item();
  if (context_.rules && context_.cache_status.rule_not_applied.empty()) {
    CacheStatus shown = context_.cache_status;
    shown.rule_not_applied = policy::why_not_applied(head.fields);
    shown.append_parameters(status);
  } else {
    context_.cache_status.append_parameters(status);
  }
  context_.session.add_field("Cache-Status", status);
}

io::Task<bool> Responder::send(std::span<const std::string_view> parts) {
  if (has_checksums_) return send_checked(parts);
  return body_filters_.empty() ? context_.session.send(parts) : send_filtered(parts);
}

io::Task<bool> Responder::send(std::string_view bytes) {
  co_return co_await send(std::span{&bytes, 1});
}

io::Task<bool> Responder::send_file(io::FileSpan file, std::span<const std::uint32_t> checksums) {
  if (has_checksums_) return send_file_checked(std::move(file), checksums);
  return body_filters_.empty() ? context_.session.send_file(std::move(file))
                               : send_file_filtered(std::move(file));
}

io::Task<bool> Responder::finish() {
  return body_filters_.empty() ? context_.session.finish() : finish_filtered();
}

io::Task<bool> Responder::send_checked(std::span<const std::string_view> parts) {
  const std::vector<cache::CheckedBlock> blocks = cache::blocks_of(parts);
  const std::string header = blocks.empty() ? "" : cache::group_header(blocks);
  std::vector<std::string_view> group{header};
  group.insert(group.end(), parts.begin(), parts.end());
  co_return co_await context_.session.send(group);
}

io::Task<bool> Responder::send_file_checked(io::FileSpan file,
                                            std::span<const std::uint32_t> checksums) {
  const http::ByteRange range{.begin = file.offset, .end = file.offset + file.size};
  const std::string header = cache::group_header(cache::blocks_of(range, checksums));
  const std::string_view text = header;
  const bool is_sent = co_await context_.session.send(std::span{&text, 1});
  if (!is_sent) co_return false;
  co_return co_await context_.session.send_file(std::move(file));
}

/// The filters get a little at a time, so that their copies stay small.
io::Task<bool> Responder::send_filtered(std::span<const std::string_view> parts) {
  bool is_sent = true;
  if (parts.empty()) is_sent = co_await pass_filters({}, false);
  for (const std::string_view part : parts) {
    for (std::size_t at = 0; is_sent && at < part.size(); at += filter_step) {
      is_sent = co_await pass_filters(part.substr(at, filter_step), false);
    }
  }
  co_return is_sent;
}

io::Task<bool> Responder::pass_filters(std::string_view input, bool is_last) {
  std::string bytes{input};
  for (const auto& filter : body_filters_) {
    std::string out;
    filter->pass(bytes, out);
    bytes = is_last ? out + filter->finish() : std::move(out);
    if (filter->has_failed()) co_return false;
  }
  const std::string_view filtered = bytes;
  co_return co_await context_.session.send(std::span{&filtered, 1});
}

io::Task<bool> Responder::send_file_filtered(io::FileSpan file) {
  bool is_sent = true;
  for (std::size_t at = 0; is_sent && at < file.size; at += filter_step) {
    std::string bytes(std::min(filter_step, file.size - at), '\0');
    if (!io::is_in_page_cache(file.fd, file.offset + at, bytes.size())) {
      const bool is_there = co_await file.page_in();
      if (!is_there) co_return false;
    }
    const ssize_t got =
        ::pread(file.fd, bytes.data(), bytes.size(), static_cast<off_t>(file.offset + at));
    if (std::cmp_not_equal(got, bytes.size())) co_return false;
    is_sent = co_await pass_filters(bytes, false);
  }
  co_return is_sent;
}

io::Task<bool> Responder::finish_filtered() {
  const bool sent = co_await pass_filters({}, true);
  if (!sent) co_return false;
  co_return co_await context_.session.finish();
}

io::Task<> Responder::reply(http::ResponseHead head, std::string body) {
  head.fields.add("Date", http::format_date(net::wall_now()));
  if (!head.fields.has("Content-Type")) {
    head.fields.add("Content-Type", "text/plain; charset=utf-8");
  }
  head.fields.add("X-Content-Type-Options", "nosniff");
  if (!head.fields.has("Cache-Control")) head.fields.add("Cache-Control", "no-store");
  begin(head, body.size());
  const bool sent = co_await send(body);
  if (sent) co_await finish();
}

io::Task<> Responder::fail(const Failure& failure, http::Fields extra) {
  http::ResponseHead head = http::make_response(failure.status);
  head.fields = std::move(extra);
  context_.cache_status.failed = true;
  if (failure.kind == Failure::Kind::login_required) {
    head.fields.add("Proxy-Authenticate", fmt::format(R"(Basic realm={}, charset="UTF-8")",
                                                      quote(context_.config->realm)));
  }
  std::string details = failure.message;
  std::ranges::replace_if(details, [](char c) { return c < ' ' || c > '~'; }, '?');
  head.fields.add("Proxy-Status", fmt::format("{}; error={}; details={}", context_.signature.item(),
                                              failure.proxy_status_type(), quote(details)));
  return reply(std::move(head), failure.message + '\n');
}

}  // namespace dbdcm::proxy
