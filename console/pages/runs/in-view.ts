import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** Whether an element is on the screen or nearly so. `undefined` until the browser has said. */
export function useInView<Target extends Element>(): [RefObject<Target>, boolean | undefined] {
  const target = useRef<Target>(null);
  const [isInView, setInView] = useState<boolean>();
  useLayoutEffect(() => {
    const observer = new IntersectionObserver((entries) => setInView(entries.at(-1)!.isIntersecting), {
      rootMargin: "120px",
    });
    observer.observe(target.current!);
    return () => observer.disconnect();
  }, []);
  return [target, isInView];
}
