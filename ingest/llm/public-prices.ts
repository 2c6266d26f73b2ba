// Providers' list prices, from the data that `@pydantic/genai-prices` ships. Only its `updatePrices` would use the
// network, and Cupel never calls that.
import { createRequire } from "node:module";
import type * as GenaiPrices from "@pydantic/genai-prices";
import type { ModelCall } from "../../conventions/llm/model-call.js";
import { priceNamesOf } from "../../conventions/llm/prices.js";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";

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

function costAtListing(
  { tokens, serviceTier }: ModelCall,
  listing: Listing,
  time: Micros,
): number | undefined {
  const usage = {
    input_tokens: tokens.input ?? 0,
    output_tokens: tokens.output ?? 0,
    cache_read_tokens: tokens.cacheRead,
    cache_write_tokens: tokens.cacheWrite,
  };
  try {
    const price = priceList().calcPrice(usage, listing.model, {
      providerId: listing.providerId,
      timestamp: new Date(time / MILLISECOND),
      priceContext: serviceTier === undefined ? undefined : { service_tier: serviceTier },
    });
    // A model that is listed without a price for tokens would come out as free.
    return price?.model_price.input_mtok === undefined ? undefined : price.total_price;
  } catch {
    // The list refuses counts that contradict each other. The call is then unpriced, which shows.
    return undefined;
  }
}

/** In dollars, at the price that was in force at `time`, or `undefined` if the list has none. */
export function publicCost(call: ModelCall, time: Micros): number | undefined {
  for (const listing of listingsOf(call)) {
    const cost = costAtListing(call, listing, time);
    if (cost !== undefined) return cost;
  }
  return undefined;
}
