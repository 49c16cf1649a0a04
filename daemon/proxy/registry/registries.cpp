#include "daemon/proxy/registry/registries.hpp"

#include <fmt/format.h>

#include "daemon/proxy/registry/request.hpp"

namespace dbdcm::proxy {

io::Task<> Registries::serve(RequestContext& context) {
  if (!context.match) co_return co_await serve_sibling(context);
  RegistryRequest request{parts_, context};
  co_await request.run();
}

/// Any program on a peer's machine has the peer's address, but only the node there answers on the
/// peer's port. So a proof is believed once that port has confirmed it.
io::Task<> Registries::serve_sibling(RequestContext& context) {
  const mesh::SiblingFlags& flags = context.sibling_flags;
  if (flags.confirm) {
    const bool is_ours = flags.proof == parts_.secrets.proof_for(flags.node);
    http::ResponseHead head = http::make_response(is_ours ? 204 : 403);
    co_return co_await context.responder.reply(std::move(head), "");
  }
  if (flags.proof != 0) {
    const std::string name = fmt::format("{} {}", flags.node, flags.proof);
    context.takes_guarded = parts_.state.proofs.find(name, net::now()).has_value();
    if (!context.takes_guarded) {
      context.takes_guarded =
          co_await parts_.sources.confirm_proof(*context.config, flags.node, flags.proof);
      if (context.takes_guarded) parts_.state.proofs.put(name, true, net::now() + 10min);
    }
  }
  context.takes_any_index = true;
  context.action = Action::lookup;
  co_await parts_.lookup.serve(context);
}

}  // namespace dbdcm::proxy
