import { useEffect, useState } from "preact/hooks";
import { get, type Parameters } from "./api.js";

export interface Loading<Value> {
  /** The last answer stays while the next is on its way, so that the page does not jump. */
  value?: Value;
  error?: Error;
  isBusy: boolean;
  reload(): void;
}

/** Loads again when `inputs` changes as JSON, and `refreshMs` after each answer while the tab is in view. */
export function useLoading<Value>(
  load: (signal: AbortSignal) => Promise<Value>,
  inputs: unknown,
  refreshMs?: number,
): Loading<Value> {
  const [attempt, setAttempt] = useState(0);
  const [answer, setAnswer] = useState<{ key?: string; value?: Value; error?: Error }>({});
  const key = JSON.stringify([inputs, attempt]);

  useEffect(() => {
    const controller = new AbortController();
    let timer: number | undefined;
    const schedule = (): void => {
      if (refreshMs !== undefined)
        timer = window.setTimeout(() => (document.hidden ? schedule() : ask()), refreshMs);
    };
    const ask = async (): Promise<void> => {
      const outcome = await load(controller.signal).then(
        (value) => ({ value }),
        (error: Error) => ({ error }),
      );
      if (controller.signal.aborted) return;
      setAnswer({ key, ...outcome });
      schedule();
    };
    void ask();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [key, refreshMs]);

  const isBusy = answer.key !== key;
  return {
    value: answer.value,
    error: isBusy ? undefined : answer.error,
    isBusy,
    reload: () => setAttempt((count) => count + 1),
  };
}

export function useReply<Reply>(
  route: string,
  parameters: Parameters = {},
  refreshMs?: number,
): Loading<Reply> {
  return useLoading((signal) => get<Reply>(route, parameters, signal), [route, parameters], refreshMs);
}

export interface Action {
  error?: Error;
  isBusy: boolean;
  run(work: () => Promise<unknown>): void;
}

/** Something that the user asks for, such as a change or a download. */
export function useAction(afterwards?: () => void): Action {
  const [state, setState] = useState<{ error?: Error; isBusy: boolean }>({ isBusy: false });
  const run = async (work: () => Promise<unknown>): Promise<void> => {
    setState({ isBusy: true });
    try {
      await work();
      setState({ isBusy: false });
      afterwards?.();
    } catch (error) {
      setState({ isBusy: false, error: error as Error });
    }
  };
  return { ...state, run };
}
