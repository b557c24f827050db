// Asks for a token when the service wants one.
import { SERVICE, token } from "./api.js";
import { byId } from "./dom.js";

export function setUpSignIn() {
  const form = byId("sign-in");

  addEventListener("unauthorized", () => {
    if (!form.hidden) return;
    byId("sign-in-problem").textContent = token.get() ? `The ${SERVICE} refused this token.` : "";
    token.forget();
    byId("desk").hidden = byId("sign-out").hidden = true;
    form.hidden = false;
    form.elements.token.focus();
  });

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    token.set(form.elements.token.value.trim());
    location.reload();
  });

  byId("sign-out").hidden = !token.get();
  byId("sign-out").addEventListener("click", () => {
    token.forget();
    location.reload();
  });
}
