#include "daemon/network_thread.hpp"

namespace dbdcm {

NetworkThread::NetworkThread(io::Loop& loop, std::size_t number, const Parts& parts,
                             ReloadableConfigPtr config)
    : pool{loop, parts.resolver, parts.origins.failed_addresses(), parts.most_idle_upstream},
      client{loop,
             pool,
             parts.parents,
             parts.origins,
             parts.origin_queues,
             parts.signature,
             parts.config.connect_timeout,
             parts.download_limit,
             parts.secrets},
      sources{client, parts.mesh, parts.siblings, parts.origin_times},
      fetcher{{.loop = loop,
               .config = parts.config,
               .sources = sources,
               .store = parts.store,
               .downloads = parts.downloads,
               .mesh = parts.mesh,
               .metrics = parts.metrics},
              parts.fetch_table},
      authorizer{parts.config, parts.logins, parts.mesh, parts.upload_limit},
      fills{fetcher, parts.fetch_table, parts.metrics},
      pass{parts.config, client, parts.store, parts.purges},
      lookup{parts.config, parts.store, fills, pass, parts.mesh, parts.metrics},
      registries{{.config = parts.config,
                  .state = parts.registry_state,
                  .secrets = parts.secrets,
                  .sources = sources,
                  .store = parts.store,
                  .purges = parts.purges,
                  .lookup = lookup,
                  .pass = pass}},
      local_responses{parts.config, parts.purges, parts.mesh},
      request_log{parts.metrics, parts.recent_fetches, parts.access_log, number},
      proxy{loop,
            current,
            parts.signature,
            {.authorize = authorizer,
             .filters = parts.filters,
             .registries = registries,
             .lookup = lookup,
             .pass = pass,
             .local = local_responses,
             .log = request_log}},
      frontend{loop, parts.config, current, proxy, parts.mesh, parts.clients, parts.metrics} {
  reload(std::move(config));
}

void NetworkThread::reload(ReloadableConfigPtr config) {
  // Every request copies the pointer, so each thread counts its copies apart.
  const auto holder = std::make_shared<ReloadableConfigPtr>(std::move(config));
  current = {holder, holder->get()};
  // They may have been made with certificates that no longer apply.
  pool.close_idle();
}

}  // namespace dbdcm
