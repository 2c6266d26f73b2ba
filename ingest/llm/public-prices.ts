// Providers' list prices, from the data that `@pydantic/genai-prices` ships. Only its `updatePrices` would use the
// network, and Cupel never calls that.
import { createRequire } from "node:module";
import type * as GenaiPrices from "@pydantic/genai-prices";
import { LRUCache } from "lru-cache";
import type { ModelCall } from "../../conventions/llm/model-call.js";
import { costAt, priceNamesOf } from "../../conventions/llm/prices.js";
import { MILLISECOND, MINUTE, type Micros } from "../../schemas/common/time.js";

let loaded: typeof GenaiPrices | undefined;

/** The data is large, and many servers never see a call. */
function priceList(): typeof GenaiPrices {
  return (loaded ??= createRequire(import.meta.url)("@pydantic/genai-prices") as typeof GenaiPrices);
}

/** These run a model on the user's own machines, where its maker's price does not apply. */
const SELF_HOSTED = /ollama|vllm|llama[._]?cpp|lm[_-]?studio|sglang|local/i;

interface Listing {
  model: string;
  /** Left out, the list finds the model's maker from its name. */
  providerId?: string;
}

/** The model that answered comes first, since a snapshot may have its own price, and a deployment has none. */
function listingsOf({ provider = "", model, responseModel }: ModelCall): Listing[] {
  if (SELF_HOSTED.test(provider)) return [];
  const names = priceNamesOf(responseModel, model);
  // The Vercel AI SDK names the API too, as in `openai.chat`.
  const host = [provider, provider.split(".")[0]]
    .map((providerId) => priceList().findProvider({ providerId })?.id)
    .find(Boolean);
  const atHost = host === undefined ? [] : names.map((name) => ({ model: name, providerId: host }));
  // OpenAI's client is also how many other providers are reached.
  if (host !== undefined && host !== "openai") return atHost;
  const atMaker = names.map((name): Listing => {
    const slash = name.indexOf("/");
    return slash < 0 ? { model: name } : { providerId: name.slice(0, slash), model: name.slice(slash + 1) };
  });
  return [...atHost, ...atMaker];
}

type ListedRate = GenaiPrices.ModelPrice["input_mtok"];

/** A model's entry in the list, as it stood at one time. */
interface Tariff {
  rates: GenaiPrices.ModelPrice;
  perRequest: number;
}

function tariffAt(listing: Listing, serviceTier: string | undefined, time: Micros): Tariff | undefined {
  try {
    const price = priceList().calcPrice({ input_tokens: 0, output_tokens: 0 }, listing.model, {
      providerId: listing.providerId,
      timestamp: new Date(time / MILLISECOND),
      priceContext: serviceTier === undefined ? undefined : { service_tier: serviceTier },
    });
    // A model that is listed without a price for tokens would come out as free.
    if (price?.model_price.input_mtok === undefined) return undefined;
    return { rates: price.model_price, perRequest: price.total_price };
  } catch {
    // The list refuses an entry that contradicts itself. The call is then unpriced, which shows.
    return undefined;
  }
}

/** The list takes longer over one call than all the rest of ingest does. Its prices change only on whole minutes. */
const tariffs = new LRUCache<string, { tariff?: Tariff }>({ max: 10_000 });

function tariffOf(call: ModelCall, time: Micros): Tariff | undefined {
  const minute = Math.floor(time / MINUTE);
  const key = JSON.stringify([minute, call.provider, call.model, call.responseModel, call.serviceTier]);
  let known = tariffs.get(key);
  if (known === undefined) {
    tariffs.set(key, (known = {}));
    for (const listing of listingsOf(call))
      known.tariff ??= tariffAt(listing, call.serviceTier, minute * MINUTE);
  }
  return known.tariff;
}

/** A long prompt may put the whole call in a dearer tier. */
function rateFor(rate: ListedRate, inputTokens: number): number | undefined {
  if (typeof rate !== "object") return rate;
  const reached = rate.tiers.filter(({ start }) => inputTokens > start);
  return reached.sort((left, right) => left.start - right.start).at(-1)?.price ?? rate.base;
}

/** In dollars, at the price that was in force at `time`, or `undefined` if the list has none. */
export function publicCost(call: ModelCall, time: Micros): number | undefined {
  const { input = 0, cacheRead = 0, cacheWrite = 0 } = call.tokens;
  const tariff = tariffOf(call, time);
  if (tariff === undefined || cacheRead + cacheWrite > input) return undefined;
  const { rates, perRequest } = tariff;
  const price = {
    input_per_million: rateFor(rates.input_mtok, input)!,
    output_per_million: rateFor(rates.output_mtok, input) ?? 0,
    cache_read_per_million: rateFor(rates.cache_read_mtok, input),
    cache_write_per_million: rateFor(rates.cache_write_mtok, input),
  };
  return perRequest + costAt(price, call.tokens);
}
