import { remainsAfter } from "../../management/erasures/remains.js";
import { ErasureRequests } from "../../management/erasures/requests.js";
import { eraseRoute } from "../../management/erasures/routes.js";
import type { Route } from "../../platform/http/route.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { Eraser } from "../../processors/erasures/eraser.js";
import { deleteSeriesRoutes } from "../../query/erasures/prometheus-routes.js";
import { resolveSelection } from "../../query/erasures/resolve.js";
import { erasureReadRoutes } from "../../query/erasures/routes.js";
import { selectRowsOf } from "../../query/erasures/select-rows.js";
import { Promql } from "../../query/prometheus/service.js";
import { isAuthOn } from "../settings/access.js";
import type { Feature, Services } from "./feature.js";

export function erasureRequests({ config, platform, draining }: Services): ErasureRequests {
  return new ErasureRequests({
    platform,
    draining,
    isAuthOn: isAuthOn(config),
    count: async (tenant, selection) => (await resolveSelection(platform, tenant, selection)).target.matched,
    remainsAfter: (time) => remainsAfter(platform, time, config.logRetention ?? config.retention),
  });
}

export const erasures: Feature = (services) => {
  const { config, platform, shutdown, has, manages } = services;
  const routes: Route[] = [];
  if (has("process")) {
    const own = { ...platform, store: withoutLimits(platform.store) };
    const eraser = new Eraser(
      {
        platform: own,
        resolve: (tenant, selection) => resolveSelection(own, tenant, selection),
        selectRows: (tenant, target) => selectRowsOf(own.store, tenant, target),
      },
      () => services.processors?.has(0) === true,
    );
    shutdown.add(() => eraser.stop());
  }
  if (manages) {
    const requests = erasureRequests(services);
    routes.push(eraseRoute(requests), ...erasureReadRoutes(platform));
    const promql = new Promql(platform, config);
    routes.push(
      ...deleteSeriesRoutes(platform, promql, (caller, selection) =>
        requests.erase(caller, selection, false),
      ),
    );
  }
  return routes;
};
