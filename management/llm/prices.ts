import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import {
  MAX_PRICES,
  modelPriceSchema,
  priceListSchema,
  PRICES,
  priceSchema,
} from "../../schemas/llm/prices.js";
import type { Price } from "../../schemas/llm/prices.js";
import { reprice } from "./reprice.js";

export function priceRoutes(platform: Platform): Route[] {
  const { intake, documents } = platform;
  return [
    route({
      method: "PUT",
      path: "/api/v1/prices/:model",
      scope: "manage",
      summary: "Set the price of a model's tokens, for past requests too",
      body: priceSchema,
      response: modelPriceSchema,
      async handle({ tenant, params: { model }, body }) {
        if (model === "" || model.length > limits.nameLength)
          throw new CupelError("invalid_request", `A model's name has 1 to ${limits.nameLength} characters.`);
        const prices = (await documents.snapshot(PRICES)).get(tenant);
        if (prices !== undefined && prices.size >= MAX_PRICES && !prices.has(model))
          throw new CupelError(
            "conflict",
            `There are ${MAX_PRICES} prices, which is the limit. Delete some.`,
          );
        await intake.change(tenant, { collection: PRICES, id: model, body });
        await reprice(platform, tenant, model);
        return { model, ...body };
      },
    }),
    route({
      method: "DELETE",
      path: "/api/v1/prices/:model",
      scope: "manage",
      summary: "Delete the price of a model",
      status: 204,
      async handle({ tenant, params: { model } }) {
        const hasPrice = (await documents.get(tenant, PRICES, model)) !== undefined;
        if (hasPrice) await intake.change(tenant, { collection: PRICES, id: model, body: null });
        // Even without one, since this may repeat a request that was interrupted.
        await reprice(platform, tenant, model);
        if (!hasPrice) throw new CupelError("not_found", `The model ${quote(model)} has no price.`);
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/prices",
      scope: "read",
      summary: "List the tenant's own prices",
      query: z.strictObject(pageFields),
      response: priceListSchema,
      async handle({ tenant, query }) {
        const { items, next_cursor } = pageById(
          await documents.list<Price>(tenant, PRICES),
          query,
          ({ id }) => id,
        );
        return { prices: items.map(({ id, body }) => ({ model: id, ...body })), next_cursor };
      },
    }),
  ];
}
