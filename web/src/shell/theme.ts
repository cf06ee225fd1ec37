// The system's theme, until the user chooses one.
import { Store } from "../api/store";

const KEY = "busgate.theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export const theme = new Store({ isDark: false });

function apply(): void {
  const chosen = localStorage.getItem(KEY);
  const isDark = chosen ? chosen === "dark" : system.matches;
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  theme.set({ isDark });
}

export function toggleTheme(): void {
  localStorage.setItem(KEY, theme.state.isDark ? "light" : "dark");
  apply();
}

/** A colour of the theme as a canvas needs it, with light-dark() resolved. */
export function colourOf(name: string): string {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

system.addEventListener("change", apply);
apply();
