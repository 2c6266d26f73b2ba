// The everyday events of a gateway, a hedging client and Tinkex, which the Grafana dashboards show.
import type { Scene } from "./scene.js";

const REQUESTS = 240;
const HEDGE_AFTER_MS = 280;

function gatewayRequest(scene: Scene, timestamp: number): void {
  const tenant = scene.pick(["demo-research", "demo-research", "demo-product"]);
  const status = scene.chance(0.15) ? scene.pick([401, 429, 502]) : 200;
  const emit = (name: string, measurements?: Record<string, number>): void =>
    scene.event(`nsai_gateway.${name}`, { timestamp, measurements, metadata: { tenant, status } });
  const duration = scene.around(45, 0.5) * 1e6;
  emit(status === 401 ? "auth.failure" : "auth.success");
  if (status === 429) emit("rate_limit.exceeded");
  if (status === 502) emit("proxy.error", { duration });
  if (status === 200) emit("proxy.success", { duration });
  emit("request.complete", { duration });
}

function hedgedRequest(scene: Scene, timestamp: number): void {
  const primary = scene.around(200, 0.7);
  const backup = HEDGE_AFTER_MS + scene.around(200, 0.7);
  if (primary > HEDGE_AFTER_MS) scene.event("crucible_hedging.hedge.fired", { timestamp });
  if (backup < primary) scene.event("crucible_hedging.hedge.won", { timestamp });
  scene.event("crucible_hedging.request.stop", {
    timestamp,
    measurements: { duration: Math.min(primary, backup) },
  });
}

function tinkexRequest(scene: Scene, timestamp: number): void {
  const ending = scene.chance(0.05) ? "exception" : "stop";
  scene.event(`tinkex.http.request.${ending}`, {
    timestamp,
    measurements: { duration: scene.around(120, 0.4) * 1e6 },
  });
}

/** Troubles that come too seldom to be left to chance. */
function rareTroubles(scene: Scene): void {
  for (const share of [0.3, 0.8]) {
    const timestamp = scene.at(share);
    const queueIs = (queue_state: string, millis: number): void =>
      scene.event("tinkex.queue.state_change", { timestamp: timestamp + millis, metadata: { queue_state } });
    queueIs("paused_capacity", 0);
    scene.event("tinkex.future.timeout", { timestamp: timestamp + 20_000 });
    scene.event("tinkex.retry.attempt.retry", { timestamp: timestamp + 21_000 });
    queueIs("active", 40_000);
    scene.event("crucible_ensemble.consensus.failed", { timestamp });
    scene.event("crucible_ensemble.predict.exception", { timestamp });
  }
}

export function generateServices(scene: Scene): void {
  for (let request = 0; request < REQUESTS; request++) {
    for (const generate of [gatewayRequest, hedgedRequest, tinkexRequest])
      generate(scene, scene.at((request + scene.random()) / REQUESTS));
  }
  rareTroubles(scene);
}
