import { keyRoutes } from "../../management/access/keys.js";
import { route } from "../../platform/http/route.js";
import { whoamiSchema, type Whoami } from "../../schemas/access.js";
import { isAuthOn } from "../settings/access.js";
import type { Feature } from "./feature.js";

export const access: Feature = ({ config, platform, access: { reads }, manages }) => {
  const auth = isAuthOn(config);
  const whoami = route({
    method: "GET",
    path: "/api/v1/whoami",
    scope: "any",
    summary: "Tell what the credential allows; a 401 means that one is needed",
    response: whoamiSchema,
    handle: ({ caller: { tenant, scopes, isAdmin } }): Whoami => ({
      auth,
      tenant,
      scopes: [...scopes],
      admin: isAdmin,
    }),
  });
  if (!manages) return [whoami];
  return [whoami, ...keyRoutes(platform, { isAuthOn: auth, afterRevoking: () => reads?.endLapsed() })];
};
