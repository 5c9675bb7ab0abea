// Talking to the node, and the page's own addresses.

const tokenKey = "mibflow-token";

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

// A header holds octets, so a token that is not ASCII goes as UTF-8.
export const setToken = (token) => sessionStorage.setItem(tokenKey, String.fromCharCode(...new TextEncoder().encode(token)));

function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, values]) => [values].flat().filter(Boolean).map((v) => [name, v]));
  return pairs.length > 0 ? "?" + new URLSearchParams(pairs) : "";
}

// request throws an error with the API's own words, and its status.
export async function request(name, parameters, signal) {
  const headers = hasToken() ? { Authorization: "Bearer " + sessionStorage.getItem(tokenKey) } : {};
  const response = await fetch("api/v1/" + name + query(parameters), { headers, signal });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(body.error), { status: response.status });
}

export const get = async (name, parameters = {}) => (await request(name, parameters, AbortSignal.timeout(10000))).json();

export const link = (view, parameters = {}) => "#/" + view + query(parameters);

export function route() {
  const [view, parameters] = location.hash.slice(2).split("?");
  return { view, parameters: Object.fromEntries(new URLSearchParams(parameters)) };
}

// linkHere is the present view with some parameters changed.
export const linkHere = (changes) => link(route().view, { ...route().parameters, ...changes });
