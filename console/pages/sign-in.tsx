import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { request } from "../api.js";
import { Page } from "../components/page.js";
import { Failure } from "../components/states.js";
import { useAction } from "../loading.js";
import { storeKey } from "../session.js";

async function signIn(key: string): Promise<void> {
  if (!/^[ -~]+$/.test(key)) throw new Error("The key has characters that no key has. Paste it again.");
  const { scopes, admin } = await request<{ scopes: string[]; admin: boolean }>("GET", "/api/v1/whoami", {
    key,
  });
  if (!admin && !scopes.includes("read"))
    throw new Error('This key may not read. Use one with the "read" scope.');
  storeKey(key);
}

export function SignInPage(): VNode {
  const [key, setKey] = useState("");
  const action = useAction();
  const submit = (event: Event): void => {
    event.preventDefault();
    action.run(() => signIn(key.trim()));
  };
  return (
    <div class="card narrow">
      <Page
        title="Sign in"
        note="This Cupel needs an API key or a JWT. It is kept in this tab until you close it."
      >
        <form class="toolbar" onSubmit={submit}>
          <div class="field wide">
            <label for="key">API key</label>
            <input
              id="key"
              type="password"
              autocomplete="off"
              autofocus
              required
              value={key}
              onInput={(event) => setKey(event.currentTarget.value)}
            />
          </div>
          <button class="primary" disabled={action.isBusy}>
            Sign in
          </button>
        </form>
        <Failure error={action.error} />
      </Page>
    </div>
  );
}
