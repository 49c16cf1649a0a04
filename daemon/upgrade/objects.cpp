#include "daemon/upgrade/objects.hpp"

#include "daemon/store/record.hpp"

namespace dbdcm::upgrade {
namespace {

/// An address may be used again, but not for a response of the same age.
std::uint64_t version_of(const std::vector<store::ObjectPtr>& objects) {
  std::uint64_t version = 0;
  for (const store::ObjectPtr& object : objects) {
    version = scramble(version ^ std::bit_cast<std::uintptr_t>(object.get()));
    version = scramble(version ^
                       static_cast<std::uint64_t>(object->age.received.time_since_epoch().count()));
  }
  return version;
}

}  // namespace

bool ObjectSender::send_changes() {
  std::vector<Version> present;
  store_.memory().for_each([&](const store::Entry& entry) {
    present.emplace_back(hash_text(entry.url()), version_of(entry.settled_objects()));
    return true;
  });
  std::ranges::sort(present);
  std::vector<Version> gone;
  std::ranges::set_difference(sent_, present, std::back_inserter(gone));
  for (const auto& [key, version] : gone) {
    std::string bytes;
    icp::append_integer(bytes, key);
    if (!channel_.queue(Message::Kind::drop, bytes)) return false;
  }
  auto known = sent_.begin();
  for (Version& version : present) {
    while (known != sent_.end() && *known < version) ++known;
    if ((known == sent_.end() || *known != version) && !send_entry(version)) return false;
  }
  sent_ = std::move(present);
  return true;
}

/// Updates `version` to that of what it has sent, since the entry may have changed again.
bool ObjectSender::send_entry(Version& version) {
  std::string url;
  std::vector<store::ObjectPtr> objects;
  if (const auto locked = store_.memory().lock(version.first); locked.entry()) {
    url = locked.entry()->url();
    objects = locked.entry()->settled_objects();
  }
  version.second = version_of(objects);
  return std::ranges::all_of(
      objects, [&](const store::ObjectPtr& object) { return send_object(url, *object); });
}

bool ObjectSender::send_object(const std::string& url, const store::Object& object) {
  const cache::BodyState body = object.body->state();
  if (!body.length || body.is_abandoned) return true;
  if (object.memory_used() > bytes_left_) {
    ++left_out_;
    return true;
  }
  bytes_left_ -= object.memory_used();
  std::string bytes;
  append_text(bytes, url);
  append_text(bytes, object.variant.selector);
  append_text(bytes, store::write_record(object, *body.length, {}));
  bool is_sent = channel_.queue(Message::Kind::object, bytes);
  for (const auto& [offset, piece] : object.body->pieces()) {
    for (std::size_t at = 0; is_sent && at < piece.bytes.size(); at += mebibyte) {
      bytes.clear();
      icp::append_integer(bytes, offset + at);
      is_sent = channel_.queue(Message::Kind::body, bytes.append(piece.bytes.substr(at, mebibyte)));
    }
  }
  return is_sent;
}

void ObjectReceiver::on_message(const Message& message) {
  icp::ByteReader in{message.bytes};
  if (message.kind == Message::Kind::body && object_) {
    const auto offset = in.integer<std::uint64_t>();
    store::Body::Writer{object_->body, {.begin = offset, .end = offset + in.rest().size()}}.append(
        in.rest());
    return;
  }
  if (object_) store_.adopt(store::Key{url_}, std::exchange(object_, nullptr));
  if (message.kind == Message::Kind::drop) store_.drop(in.integer<KeyHash>());
  if (message.kind != Message::Kind::object) return;
  url_ = read_text(in);
  std::string selector{read_text(in)};
  store::Record record = store::read_record(read_text(in), std::move(selector), keep_set_cookie_);
  if (record.length > store_.largest_body()) return;
  object_ = std::make_shared<store::Object>(
      store_.budget(), std::move(record.response),
      std::make_shared<store::Body>(store_.budget(), record.length));
}

}  // namespace dbdcm::upgrade
