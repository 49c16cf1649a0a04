#include "daemon/proxy/file_check.hpp"

#include "daemon/store/disk/body_file.hpp"

namespace dbdcm::proxy {

io::Task<bool> check_file(RequestContext& context, store::Store& store, store::ObjectPtr object) {
  using State = store::FileCheck::State;
  const std::shared_ptr<store::BodyFile> file = object->body->file();
  const http::Extents present = object->body->extents();
  if (present.runs().empty() || object->body->is_window()) co_return true;

  // A file that was cut short has lost its last byte.
  std::vector<http::ByteRange> steps{
      {.begin = present.runs().back().end - 1, .end = present.runs().back().end}};
  for (http::ByteRange run : present.runs()) {
    for (; !run.empty(); run.begin += store::BodyFile::largest_read) {
      const http::ByteRange step{
          .begin = run.begin, .end = std::min(run.end, run.begin + store::BodyFile::largest_read)};
      if (!file->is_verified(step)) steps.push_back(step);
      if (object->can_be_completed()) break;
    }
    if (object->can_be_completed()) break;
  }

  const store::Key key{context.key.text()};
  for (const http::ByteRange step : steps) {
    const store::FileCheck check = co_await file->prepare_to_send(context.loop, step);
    if (check.state == State::hung) co_return false;
    if (check.state != State::sound && !store.on_damage(key, *object, check)) co_return false;
  }
  co_return true;
}

}  // namespace dbdcm::proxy
