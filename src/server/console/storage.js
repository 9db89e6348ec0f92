// What outlives a reload. A browser may deny storage or run out of it, and the console works on without.

/** @typedef {"token" | "text" | "language" | "history"} Key */

/**
 * Only the history outlives the tab.
 * @param {Key} key
 */
function storage(key) {
  return key === "history" ? localStorage : sessionStorage;
}

/** @param {Key} key */
export function recall(key) {
  try {
    return storage(key).getItem(`putback-${key}`) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {Key} key
 * @param {string} value
 */
export function remember(key, value) {
  try {
    storage(key).removeItem(`putback-${key}`);
    if (value) storage(key).setItem(`putback-${key}`, value);
  } catch {
    // The value is then lost at a reload.
  }
}
