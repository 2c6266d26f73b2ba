import type { FunctionComponent, VNode } from "preact";
import { useEffect, useErrorBoundary, useRef, useState } from "preact/hooks";
import { Page } from "./components/page.js";
import { Empty, Failure } from "./components/states.js";
import { AlertsPage } from "./pages/alerts/alerts.js";
import { RuleEditorPage } from "./pages/alerts/rule-editor.js";
import { RulesPage } from "./pages/alerts/rules.js";
import { ErasePage } from "./pages/erasures.js";
import { EventsPage } from "./pages/events/events.js";
import { EnsemblesPage } from "./pages/experiments/ensembles.js";
import { ExperimentsPage } from "./pages/experiments/experiments.js";
import { ImportancePage } from "./pages/experiments/importance.js";
import { ItemsPage } from "./pages/experiments/items.js";
import { ExplorePage } from "./pages/explore/explore.js";
import { PromqlPage } from "./pages/explore/promql.js";
import { HealthPage } from "./pages/health.js";
import { ConversationPage } from "./pages/llm/conversation.js";
import { ConversationsPage, UsersPage } from "./pages/llm/groups.js";
import { OverviewPage } from "./pages/llm/overview.js";
import { RunPage } from "./pages/runs/run.js";
import { RunsPage } from "./pages/runs/runs.js";
import { SignInPage } from "./pages/sign-in.js";
import { LineagePage } from "./pages/traces/lineage.js";
import { TracePage } from "./pages/traces/trace.js";
import { TracesPage } from "./pages/traces/traces.js";
import { isAuthOn, storedKey, storeKey, tenant } from "./session.js";
import { chooseTheme, useTheme } from "./theme.js";
import { linkTo, useView, type PageProps } from "./view.js";

/** Each section's pages, by the first segment of their address. The first is where its link leads. */
const sections: Record<string, Record<string, FunctionComponent<PageProps>>> = {
  Explore: { "": ExplorePage, promql: PromqlPage },
  Runs: { runs: RunsPage, run: RunPage },
  Experiments: {
    experiments: ExperimentsPage,
    items: ItemsPage,
    ensembles: EnsemblesPage,
    importance: ImportancePage,
  },
  Alerts: { alerts: AlertsPage, rules: RulesPage, rule: RuleEditorPage },
  Events: { events: EventsPage },
  Traces: { traces: TracesPage, trace: TracePage, lineage: LineagePage },
  LLM: {
    llm: OverviewPage,
    conversations: ConversationsPage,
    conversation: ConversationPage,
    users: UsersPage,
  },
  Health: { health: HealthPage, erase: ErasePage },
};
const pages = new Map(Object.values(sections).flatMap((section) => Object.entries(section)));

function MissingPage(): VNode {
  return (
    <Page title="Not found">
      <Empty title="The console has no such page">Choose one from the bar above.</Empty>
    </Page>
  );
}

function CurrentPage({ view }: PageProps): VNode {
  const [error, retry] = useErrorBoundary();
  const Shown = pages.get(view.segments[0]) ?? MissingPage;
  return error ? <Failure error={error} retry={retry} /> : <Shown view={view} />;
}

function TopBar({ view, isLocked }: PageProps & { isLocked: boolean }): VNode {
  const otherTheme = useTheme() === "dark" ? "light" : "dark";
  return (
    <header class="top-bar">
      <a class="brand" href="#/">
        <img src="console/icon.svg" alt="" width="22" height="22" />
        Cupel
      </a>
      <nav aria-label="Sections">
        {Object.entries(sections).map(([name, section]) => (
          <a
            href={linkTo([Object.keys(section)[0]])}
            aria-current={Object.hasOwn(section, view.segments[0]) ? "page" : undefined}
          >
            {name}
          </a>
        ))}
      </nav>
      {tenant !== null && <span class="muted clipped tenant">Tenant {tenant}</span>}
      <button class="quiet" onClick={() => chooseTheme(otherTheme)}>
        {otherTheme === "dark" ? "Dark" : "Light"} theme
      </button>
      {isAuthOn && !isLocked && (
        <button class="quiet" onClick={() => storeKey(null)}>
          Sign out
        </button>
      )}
    </header>
  );
}

export function App(): VNode {
  const view = useView();
  const main = useRef<HTMLElement>(null);
  const [key, setKey] = useState(storedKey);
  useEffect(() => addEventListener("keychange", () => setKey(storedKey())), []);
  const isLocked = isAuthOn && key === null;
  const place = view.segments.join("/");
  useEffect(() => void scrollTo(0, 0), [place]);
  return (
    <>
      <button class="skip" onClick={() => main.current!.focus()}>
        Skip to the page
      </button>
      <TopBar view={view} isLocked={isLocked} />
      <main ref={main} tabIndex={-1}>
        {isLocked ? <SignInPage /> : <CurrentPage key={place} view={view} />}
      </main>
    </>
  );
}
