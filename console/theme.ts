import { useEffect, useState } from "preact/hooks";

export type Theme = "light" | "dark";

const THEME_ITEM = "cupel.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function currentTheme(): Theme {
  const chosen = localStorage.getItem(THEME_ITEM);
  if (chosen === "light" || chosen === "dark") return chosen;
  return systemIsDark.matches ? "dark" : "light";
}

function apply(): void {
  document.documentElement.dataset.theme = currentTheme();
  dispatchEvent(new Event("themechange"));
}

apply();
systemIsDark.addEventListener("change", apply);

export function chooseTheme(theme: Theme): void {
  localStorage.setItem(THEME_ITEM, theme);
  apply();
}

export function useTheme(): Theme {
  const [theme, setTheme] = useState(currentTheme);
  useEffect(() => {
    const follow = (): void => setTheme(currentTheme());
    addEventListener("themechange", follow);
    return () => removeEventListener("themechange", follow);
  }, []);
  return theme;
}

/** For the canvas, which cannot read a CSS variable itself. */
export function themeColor(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

const SERIES_COLORS = 10;

export function seriesColor(index: number): string {
  return `series-${index % SERIES_COLORS}`;
}
