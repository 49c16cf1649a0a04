#include "daemon/proxy/object_response.hpp"

#include <random>

#include <fmt/format.h>

#include "daemon/proxy/piece_response.hpp"
#include "daemon/store/disk/body_file.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/reuse.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

using State = store::Body::Portion::State;

/// A range further than this ahead of a fill is fetched by itself, if the origin offers ranges.
constexpr std::uint64_t fill_reach = 8 * mebibyte;

std::string new_boundary() {
  std::random_device random;
  return fmt::format("dbdcm-{:08x}{:08x}{:08x}", random(), random(), random());
}

}  // namespace

ObjectResponse::ObjectResponse(RequestContext& context, store::Store& store, Fills& fills,
                               store::ObjectPtr object)
    : context_{context},
      store_{store},
      fills_{fills},
      object_{std::move(object)},
      reader_{object_->body},
      length_{object_->body->length()} {}

void ObjectResponse::plan_verbatim() {
  verbatim_ = true;
  if (http::is_not_modified(context_.request.fields, object_->head, context_.received)) {
    kind_ = Kind::not_modified;
  }
}

io::Task<> ObjectResponse::plan() {
  const http::RequestHead& request = context_.request;
  const http::ResponseHead& head = object_->head;
  if (http::is_not_modified(request.fields, head, context_.received)) {
    kind_ = Kind::not_modified;
    co_return;
  }
  const auto range = request.fields.first("Range");
  if (!range || request.method != "GET" || head.status != 200 ||
      !http::if_range_holds(request.fields, head.fields, context_.received)) {
    co_return;
  }
  const std::vector<http::RangeSpec> specs = http::parse_range(*range);
  // A client that resumes may have the front of a wrong body, and not every client checks.
  const bool resumes =
      specs.size() == 1 && !specs.front().suffix && specs.front().bytes.end == http::open_end;
  if (resumes && object_->has_digest() && store_.mismatches().find(context_.key.text(), net::now()))
    co_return;
  store::Body& body = reader_.body();
  for (bool there = true; there && !specs.empty() && !length_; length_ = body.length()) {
    body.watch(context_.waker());
    if (body.length()) continue;
    if (can_decide_on(specs)) break;
    if (body.is_window() || body.is_broken()) co_return;
    there = co_await context_.wait();
  }
  // A window cannot go back for a second range.
  if (specs.empty() || length_ == 0 || (!length_ && !can_decide_on(specs)) ||
      (specs.size() > 1 && body.is_window() && !can_fetch_gaps())) {
    co_return;
  }
  ranges_ = http::resolve(specs, length_.value_or(http::open_end));
  kind_ = ranges_.empty() ? Kind::unsatisfiable : Kind::ranges;
}

/// Without a length, a 206 may promise only bytes that are known to exist.
bool ObjectResponse::can_decide_on(const std::vector<http::RangeSpec>& specs) const {
  return specs.size() == 1 && !specs.front().suffix &&
         reader_.body().extents().covers(specs.front().bytes);
}

http::ByteRange ObjectResponse::first_gap() const {
  constexpr http::ByteRange none{.end = 0};
  if (context_.request.method == "HEAD" || kind_ == Kind::not_modified ||
      kind_ == Kind::unsatisfiable) {
    return none;
  }
  if (kind_ == Kind::whole) return reader_.body().first_gap({}, http::open_end);
  const bool may_skip_ahead =
      length_ && can_fetch_gaps() && object_->head.fields.lists("Accept-Ranges", "bytes");
  std::uint64_t reach = may_skip_ahead ? fill_reach : http::open_end;
  if (may_skip_ahead && fills_.download_of(reader_.body())) reach = mesh::piece_size;
  for (const http::ByteRange range : ranges_) {
    const http::ByteRange gap = reader_.body().first_gap(range, reach);
    if (!gap.empty()) return gap;
  }
  return none;
}

bool ObjectResponse::can_fetch_gaps() const {
  return !verbatim_ && !context_.cache_policy.directives.only_if_cached &&
         !reader_.body().is_broken() && object_->can_be_completed();
}

io::Task<> ObjectResponse::send(http::Fields personal) {
  if (context_.before_sending) co_await context_.before_sending(object_);
  bool is_sound = true;
  if (holds_last_byte()) is_sound = co_await check_if_small();
  if (!is_sound) co_return co_await refuse_unsound();
  if (!verbatim_) {
    const auto age = std::chrono::floor<Seconds>(object_->age.at(net::wall_now()));
    context_.cache_status.ttl = cache::lifetime_for(context_, *object_) - age;
    // RFC 9111 §5.1: Age says that the origin did not make this response for this request.
    const CacheStatus& cache_status = context_.cache_status;
    const bool first_hand = cache_status.hop.kind == cache::Hop::Kind::origin &&
                            !cache_status.collapsed && !cache_status.served_stale;
    if (!first_hand || age > 0s) personal.add("Age", fmt::format_int{age.count()}.c_str());
  }
  bool complete = true;
  if (kind_ == Kind::not_modified) {
    const http::ResponseHead head = http::not_modified(object_->head.fields);
    context_.responder.begin(head, 0, &personal);
  } else if (kind_ == Kind::unsatisfiable) {
    http::ResponseHead head = http::make_response(416);
    head.fields.add("Content-Range", fmt::format("bytes */{}", length_.value_or(0)));
    co_return co_await context_.responder.reply(std::move(head),
                                                "The range lies beyond the end of the body.\n");
  } else if (kind_ == Kind::ranges) {
    complete = co_await send_ranges(personal);
  } else {
    complete = co_await send_whole(personal);
  }
  if (complete) co_await context_.responder.finish();
}

io::Task<> ObjectResponse::send_lead() {
  is_lead_only_ = true;
  http::Fields fields;
  if (kind_ != Kind::not_modified)
    fields.add(mesh::pieces_field, reader_.body().is_complete() ? "all" : "some");
  return send(std::move(fields));
}

io::Task<bool> ObjectResponse::send_whole(const http::Fields& extra) {
  context_.responder.begin(object_->head, length_, &extra);
  const bool has_body =
      context_.request.method != "HEAD" && http::status_has_body(object_->head.status);
  return send_bytes({.end = has_body ? length_.value_or(http::open_end) : 0});
}

io::Task<bool> ObjectResponse::send_ranges(const http::Fields& extra) {
  http::ResponseHead head = http::make_response(206);
  head.fields = object_->head.fields;
  head.fields.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name, {"Content-Range", "Content-MD5", "Content-Digest"});
  });
  if (ranges_.size() == 1) {
    head.fields.add("Content-Range", http::format_content_range(ranges_.front(), length_));
    context_.responder.begin(head, ranges_.front().size(), &extra);
    co_return co_await send_bytes(ranges_.front());
  }

  const std::string boundary = new_boundary();
  const http::Fields type = head.fields.extract_if(
      [](const http::Field& field) { return equals_ignoring_case(field.name, "Content-Type"); });
  head.fields.add("Content-Type", "multipart/byteranges; boundary=" + boundary);
  const auto opening = [&](http::ByteRange range) {
    return fmt::format("\r\n--{}\r\n{}Content-Range: {}\r\n\r\n", boundary, type.wire(),
                       http::format_content_range(range, length_));
  };
  const std::string closing = fmt::format("\r\n--{}--\r\n", boundary);
  std::uint64_t total = closing.size();
  for (const http::ByteRange range : ranges_) total += opening(range).size() + range.size();
  context_.responder.begin(head, total, &extra);
  for (const http::ByteRange range : ranges_) {
    const std::string text = opening(range);
    bool sent = co_await context_.responder.send(text);
    if (sent) sent = co_await send_bytes(range);
    if (!sent) co_return false;
  }
  co_return co_await context_.responder.send(closing);
}

io::Task<bool> ObjectResponse::send_bytes(http::ByteRange range) {
  if (context_.sibling_flags.run) return send_run(range);
  if (is_lead_only_) {
    // Without a validator, the bytes of two sources cannot simply be put together.
    const std::uint64_t lead = object_->can_be_completed() ? cache::lead_size : 0;
    range.end = std::min({range.end, range.begin + lead, reader_.body().run_end(range.begin)});
  }
  return send_as_they_come(range);
}

/// A run that cannot go on ends early, which its checksums' framing allows.
io::Task<bool> ObjectResponse::send_run(http::ByteRange range) {
  bool is_going = true;
  if (reader_.body().run_end(range.begin) < range.end)
    is_going = co_await context_.responder.send();
  while (is_going && !range.empty()) {
    const std::uint64_t size = co_await await_run_bytes(context_, fills_, reader_.body(), range);
    if (size == 0) break;
    const http::ByteRange ready{.begin = range.begin, .end = range.begin + size};
    is_going = co_await send_as_they_come(ready);
    range.begin = ready.end;
  }
  co_return is_going;
}

io::Task<bool> ObjectResponse::send_as_they_come(http::ByteRange range) {
  Responder& responder = context_.responder;
  last_gap_.reset();
  for (bool going = true; going;) {
    if (range.empty()) co_return true;
    // Under a cap it goes a block at a time, so that no sibling meets a long silence.
    io::RateLimit* const limit = context_.upload_limit;
    const http::ByteRange wanted = limit ? cache::first_piece(range) : range;
    store::Body::Portion portion;
    if (holds_last_byte()) {
      portion = co_await read_unchecked(wanted, range.end);
    } else {
      portion = reader_.read(wanted, context_.waker());
    }
    if (limit && portion.size > 0) co_await limit->pass(context_.loop, portion.size);
    if (portion.state == State::in_memory) {
      const std::span parts{portion.parts.data(), portion.parts.size()};
      going = co_await responder.send(parts);
      range.begin += portion.size;
    } else if (portion.state == State::in_file) {
      going = co_await send_from_file(portion, range);
    } else if (portion.state == State::end) {
      co_return range.end == http::open_end;
    } else {
      going = co_await responder.send();
      // A run gets here only if its bytes have been lost, and must then wait for nobody.
      if (!going || portion.state == State::broken || context_.sibling_flags.run) break;
      if (portion.state == State::pending) {
        going = co_await context_.wait(verbatim_);
      } else {
        going = co_await fetch_gap(range, false);
      }
    }
  }
  co_return false;
}

/// Takes what it sends off the front of `range`. If the file fails, it sends nothing, and sees to
/// it that the next read finds another source.
io::Task<bool> ObjectResponse::send_from_file(const store::Body::Portion& portion,
                                              http::ByteRange& range) {
  using Check = store::FileCheck;
  store::BodyFile& file = *portion.file;
  const http::ByteRange bytes{.begin = range.begin, .end = range.begin + portion.size};
  const Check check =
      co_await file.prepare_to_send(context_.loop, bytes, context_.responder.has_checksums());
  if (check.state == Check::State::hung) co_return co_await fetch_gap(range, true);
  if (check.state != Check::State::sound) {
    store_.on_damage(store::Key{context_.key.text()}, *object_, check);
    co_return true;
  }
  io::FileSpan span{.fd = file.fd(), .offset = bytes.begin, .size = portion.size};
  span.page_in = [this, &file, bytes] { return page_in(file, bytes); };
  const bool is_sent = co_await context_.responder.send_file(std::move(span), check.checksums);
  // The cause may be the file, and not the client.
  if (!is_sent) file.suspect(bytes);
  range.begin = bytes.end;
  co_return is_sent;
}

io::Task<bool> ObjectResponse::page_in(store::BodyFile& file, http::ByteRange bytes) {
  const store::FileCheck check = co_await file.prepare_to_send(context_.loop, bytes);
  co_return check.state == store::FileCheck::State::sound;
}

/// Gets the missing bytes at the front of `range` under way, and turns the reader to their body.
/// With `avoids_file` it fetches all of the range, for this client alone.
io::Task<bool> ObjectResponse::fetch_gap(http::ByteRange range, bool avoids_file) {
  // A fetch that brought nothing is not tried again.
  if (!can_fetch_gaps() || std::exchange(last_gap_, range.begin) == range.begin) co_return false;
  const bool is_personal = context_.cache_policy.authorized;
  store::FetchJob job = job_for(context_);
  job.set_base(object_);
  job.shared = !avoids_file && !reader_.body().is_window() && !is_personal;
  job.uses_mesh = !is_personal && context_.may_use_mesh();
  job.variant = hash_variant(object_->variant.selector);
  job.gap = job.shared ? reader_.body().first_gap(range, http::open_end) : range;
  if (job.gap->empty()) co_return true;
  const Fills::Joined joined = fills_.join_or_start(std::move(job));
  const store::FetchResult* result = co_await fills_.await(context_, joined);
  if (!result || !result->object || result->uncacheable ||
      (!joined.is_new && !result->is_shareable)) {
    co_return false;
  }
  const store::Object& more = *result->object;
  if (!http::is_same_version(object_->head.fields, more.head.fields, more.age.received) ||
      (length_ && more.body->length().value_or(*length_) != *length_)) {
    co_return false;
  }
  object_ = result->object;
  reader_ = store::Body::Reader{more.body};
  co_return true;
}

}  // namespace dbdcm::proxy
