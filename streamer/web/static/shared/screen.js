// What this browser remembers, its theme, and keeping its screen awake.

import { byId, shortcut } from "./dom.js";

export function loadPreference(key) {
  try {
    return localStorage.getItem(`fetalstream.${key}`);
  } catch {
    return null; // storage can be switched off
  }
}

export function savePreference(key, value) {
  try {
    localStorage.setItem(`fetalstream.${key}`, value);
  } catch {
    // The choice then lasts until the page is closed.
  }
}

/** Follows the system's theme until the user picks one. */
export function setUpScreen() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const apply = (theme) => {
    root.dataset.theme = theme ?? (system.matches ? "dark" : "light");
    byId("theme").textContent = root.dataset.theme === "dark" ? "Light" : "Dark";
  };
  const toggle = () => {
    apply(root.dataset.theme === "dark" ? "light" : "dark");
    savePreference("theme", root.dataset.theme);
  };
  apply(loadPreference("theme"));
  system.onchange = () => apply(loadPreference("theme"));
  byId("theme").onclick = toggle;
  shortcut("t", toggle);

  const stayAwake = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", stayAwake);
  stayAwake();
}
