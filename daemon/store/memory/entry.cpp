#include "daemon/store/memory/entry.hpp"

#include <algorithm>
#include <ranges>

#include "protocol/cache/reuse.hpp"

namespace dbdcm::store {

Entry::Entry(Budget& budget, std::string_view url) : url_{url}, charge_{budget} {
  // Its places in the table and in the replacement policy, and its two small vectors.
  constexpr std::size_t overhead = 208;
  charge_.set(sizeof(Entry) + url.size() + overhead);
}

ObjectPtr Entry::select(const http::Fields& request) const {
  for (const Stored& stored : variants_ | std::views::reverse) {
    if (stored.object->answers(request)) return stored.object;
  }
  return nullptr;
}

std::vector<ObjectPtr> Entry::settled_objects() const {
  std::vector<ObjectPtr> settled;
  for (const Stored& stored : variants_) {
    if (stored.writers == 0) settled.push_back(stored.object);
  }
  return settled;
}

const std::vector<std::string>& Entry::vary_names() const {
  static const std::vector<std::string> none;
  return variants_.empty() ? none : variants_.back().object->variant.names;
}

mesh::Holding Entry::holding(VariantHash variant, WallTime now, WallTime distrusted_until) const {
  auto best = mesh::Holding::nothing;
  for (const Stored& stored : variants_) {
    const Object& object = *stored.object;
    if (!object.body->will_be_complete()) continue;
    const VariantHash its = hash_variant(object.variant.selector);
    const bool usable = now < object.fresh_until() && object.age.received > distrusted_until &&
                        (variant == 0 || its == 0 || its == variant);
    const auto fresh = object.body->is_complete() ? mesh::Holding::fresh : mesh::Holding::filling;
    best = std::max(best, usable ? fresh : mesh::Holding::unusable);
  }
  return best;
}

PendingFetchPtr Entry::fetch_for(const FetchJob& job) const {
  const auto found = std::ranges::find_if(fetches_, [&](const PendingFetchPtr& fetch) {
    const FetchJob& open = *fetch->job();
    return cache::may_collapse(open, job, vary_names()) &&
           (!job.gap || open.base_body == job.base_body);
  });
  return found == fetches_.end() ? nullptr : *found;
}

bool Entry::close(const PendingFetch& fetch) {
  return std::erase_if(fetches_,
                       [&](const PendingFetchPtr& open) { return open.get() == &fetch; }) > 0;
}

std::vector<ObjectPtr> Entry::publish(ObjectPtr object, const http::Fields* request) {
  unsigned writers = 1;
  if (const auto same = find(*object->body); same != variants_.end()) {
    writers += same->writers;
    variants_.erase(same);
  }
  std::vector<ObjectPtr> superseded;
  std::erase_if(variants_, [&](const Stored& stored) {
    const bool goes = stored.object->variant.selector == object->variant.selector ||
                      (request && stored.object->answers(*request));
    if (goes) superseded.push_back(stored.object);
    return goes;
  });
  if (variants_.size() == most_variants) {
    superseded.push_back(variants_.front().object);
    variants_.erase(variants_.begin());
  }
  variants_.push_back({.object = std::move(object), .writers = writers});
  return superseded;
}

void Entry::exchange(ObjectPtr object) {
  const auto stored = find(*object->body);
  if (stored != variants_.end()) stored->object = std::move(object);
}

bool Entry::add_writer(const Body& body) {
  const auto stored = find(body);
  if (stored != variants_.end()) ++stored->writers;
  return stored != variants_.end();
}

ObjectPtr Entry::commit(const Body& body) {
  const auto stored = find(body);
  if (stored == variants_.end()) return nullptr;
  if (stored->writers > 0) --stored->writers;
  return stored->object;
}

ObjectPtr Entry::remove(const Body& body) {
  const auto stored = find(body);
  if (stored == variants_.end()) return nullptr;
  ObjectPtr object = std::move(stored->object);
  variants_.erase(stored);
  return object;
}

void Entry::evict() {
  std::erase_if(variants_, [](const Stored& stored) { return stored.writers == 0; });
}

std::pair<std::uint64_t, float> Entry::weight() const {
  std::pair<std::uint64_t, float> total{charge_.bytes(), 0};
  for (const Stored& stored : variants_) {
    total.first += stored.object->memory_used();
    total.second += stored.object->source.cost();
  }
  return total;
}

bool Entry::uses_files() const {
  return std::ranges::any_of(
      variants_, [](const Stored& stored) { return stored.object->body->file() != nullptr; });
}

std::vector<Entry::Stored>::iterator Entry::find(const Body& body) {
  return std::ranges::find(variants_, &body,
                           [](const Stored& stored) { return stored.object->body.get(); });
}

}  // namespace dbdcm::store
