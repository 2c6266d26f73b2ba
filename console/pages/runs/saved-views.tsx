import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ViewsReply } from "../../../schemas/runs/views.js";
import { path, request } from "../../api.js";
import { Input } from "../../components/fields.js";
import { Menu } from "../../components/menu.js";
import { Failure, Loaded } from "../../components/states.js";
import { useAction, useReply } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";

function Views({ view, close }: PageProps & { close: () => void }): VNode {
  const loading = useReply<ViewsReply>("/api/v1/run-views");
  const action = useAction(loading.reload);
  const [name, setName] = useState(view.text("view"));
  const save = (event: Event): void => {
    event.preventDefault();
    const search = new URLSearchParams(view.search);
    for (const passing of ["view", "cursor"]) search.delete(passing);
    const body = { query: String(search) };
    if (name === "") return;
    action.run(() =>
      request("PUT", path`/api/v1/run-views/${name}`, { body }).then(() => view.change({ view: name })),
    );
  };
  const remove = (saved: string): void =>
    action.run(() => request("DELETE", path`/api/v1/run-views/${saved}`));
  return (
    <>
      <Loaded from={loading}>
        {({ views }) => (
          <ul class="ticks saved-views">
            <li>
              <a href={linkTo(["runs"])} onClick={close}>
                All runs
              </a>
            </li>
            {views.map((saved) => (
              <li>
                <a
                  class="clipped"
                  href={linkTo(["runs"], { view: saved.name }, new URLSearchParams(saved.query))}
                  onClick={close}
                >
                  {saved.name}
                </a>
                <button
                  class="quiet small"
                  aria-label={`Delete ${saved.name}`}
                  onClick={() => remove(saved.name)}
                >
                  ×
                </button>
              </li>
            ))}
          </ul>
        )}
      </Loaded>
      <form class="toolbar unbroken" onSubmit={save}>
        <Input label="Save this view as" size="wide" value={name} onChange={setName} />
        <button class="primary" disabled={action.isBusy}>
          Save
        </button>
      </form>
      <Failure error={action.error} />
    </>
  );
}

export function SavedViews({ view }: PageProps): VNode {
  return (
    <Menu label="Views" edge="right">
      {(close) => <Views view={view} close={close} />}
    </Menu>
  );
}
