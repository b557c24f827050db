// The report's start: one result, read from the document itself.
import { byId } from "./dom.js";
import { headline } from "./headline.js";
import { resultView } from "./result-view.js";

const embedded = JSON.parse(byId("result").textContent);
byId("view").append(headline(byId("view").dataset.title, embedded), resultView(embedded));
