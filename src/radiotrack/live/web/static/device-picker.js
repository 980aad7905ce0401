// The followed devices, and all others that are heard, the loudest first.

import { request } from "./connection.js";
import { field, formatDuration, h, inOrder, select } from "./dom.js";
import { nameOf } from "./panels.js";

const SHORT_LIST = 6;
const CURRENT_S = 12;
const STILL_MS = 2500; // the list keeps its order this long after a pointer moved in it, lest the wrong device be picked
const [WEAKEST_DBM, TOUCHING_DBM, STRONGEST_DBM] = [-100, -48, -35];

const isSame = (a, b) => a.toLowerCase() === b.toLowerCase();

export class DevicePicker {
  #heard = { followed: [], others: [], more: 0 };
  #search = "";
  #showsAll = false;
  #naming = null; // a device is named before it is followed, since Home Assistant keeps the first name in its entity ids
  #pointedMs = -Infinity;

  constructor(draft, redraw) {
    Object.assign(this, { draft, redraw });
  }

  async refresh({ reorder = false } = {}) {
    const search = this.#search;
    const heard = await request(`page/heard?search=${encodeURIComponent(search)}`);
    if (search !== this.#search) return;
    if (!reorder && (this.#naming !== null || performance.now() - this.#pointedMs < STILL_MS)) {
      const fresh = new Map(heard.others.map((device) => [device.id, device]));
      const kept = this.#heard.others.filter(({ id }) => !heard.followed.some((device) => device.id === id));
      const added = heard.others.filter(({ id }) => !kept.some((device) => device.id === id));
      heard.others = [...kept.map((device) => fresh.get(device.id) ?? device), ...added];
    }
    this.#heard = heard;
    this.redraw();
  }

  describe(status) {
    const { devices, exclude_devices } = this.draft.site;
    const listed = devices ?? [];
    const isIn = (entries, id) => entries.some((entry) => isSame(entry.id, id));
    const heard = [...this.#heard.followed, ...this.#heard.others];
    const picked = listed.filter(({ id }) => id && !/[*?]/.test(id)).map(({ id }) => heard.find((d) => isSame(d.id, id)) ?? { id });
    const matched = this.#heard.followed.filter(({ id, picked }) => !picked && !isIn(listed, id) && !isIn(exclude_devices, id));
    matched.sort((a, b) => inOrder(a.id, b.id));
    const patterns = listed.filter(({ id, name }) => (id ? /[*?]/.test(id) : /[*?]/.test(name))).map(({ id, name }) => id || name);
    const others = this.#heard.others.filter(({ id }) => !isIn(listed, id));
    const shown = this.#showsAll || this.#search ? others : others.slice(0, SHORT_LIST);
    const onpointermove = () => (this.#pointedMs = performance.now());
    const oninput = ({ target }) => ((this.#search = target.value), this.refresh({ reorder: true }).catch(() => {}));
    return [
      picked.length + matched.length > 0 && h("ul.rows", { key: "followed" }, [...picked, ...matched].map((device) => this.#followed(device, status))),
      patterns.length > 0 && h("p.muted", { key: "patterns" }, `Whatever matches ${patterns.join(" or ")} is followed too.`),
      devices === null && h("p", { key: "all" }, "This site lists no devices, so every one is tracked. Once you pick some, only those are."),
      h("p.muted", { key: "hint" }, "Hold a tag or phone against a receiver, and it rises to the top."),
      (others.length > 0 || this.#search) && h("input.search", { type: "search", ariaLabel: "Search devices", placeholder: "Search by name or id", oninput }),
      h("ul.rows", { key: "others", ariaLabel: "Devices that are heard", onpointermove, onpointerdown: onpointermove }, shown.map((device) => this.#other(device))),
      others.length === 0 && h(this.#search ? "p.muted" : "p.waiting", { key: "none" }, this.#search ? "Nothing that was heard matches." : "Listening for devices."),
      shown.length < others.length && h("button", { onclick: () => ((this.#showsAll = true), this.redraw()) }, `Show ${others.length - shown.length} more`),
      shown.length === others.length && this.#heard.more > 0 && h("p.muted", { key: "more" }, `Search to find ${this.#heard.more} more.`),
    ];
  }

  #followed(device, status) {
    const { id } = device;
    const entry = this.draft.site.devices?.find((each) => isSame(each.id, id));
    const tracked = status.devices.find((each) => isSame(each.id, id));
    const where = tracked?.present ? tracked.row.room && `in ${tracked.row.room}` : tracked ? "away" : device.receiver ? "" : "not heard yet";
    return h("li", { key: id },
      h("span.about", {}, h("small", { title: id }, id), where && h(tracked?.present ? "span.status.ok" : "span.status.idle", {}, where)),
      field(`Name of ${id}`, entry?.name ?? "", (name) => this.#follow(id, name), { placeholder: device.name || "Give it a name" }),
      device.posted
        ? h("small.action", { title: "Its readings are posted to radiotrack. Stop them where they are sent." }, "posted")
        : h("button.quiet", { ariaLabel: `Stop following ${entry?.name || id}`, onclick: () => this.#unfollow(device) }, "Remove"),
    );
  }

  #other(device) {
    const { id, name, receiver, dbm, silent } = device;
    const isCurrent = dbm !== null && silent < CURRENT_S;
    const anchor = this.draft.site.anchors.find((each) => each.id === receiver);
    const place = `${dbm >= TOUCHING_DBM ? "right at" : "nearest to"} ${anchor ? anchor.room || nameOf(anchor) : receiver}`;
    const share = isCurrent ? Math.min(1, Math.max(0.03, (dbm - WEAKEST_DBM) / (STRONGEST_DBM - WEAKEST_DBM))) : 0;
    const follow = () => {
      this.#naming = id;
      this.redraw();
      Object.assign(select(".naming input"), { value: name }).focus();
      select(".naming input").select();
    };
    if (id === this.#naming) return this.#namer(device);
    return h("li", { key: id },
      h("span.about", {}, h("b", { title: id }, name || id), name && h("small", {}, id)),
      h("span.signal", {},
        h("span.bar", { "--share": share, "--color": dbm >= TOUCHING_DBM ? "var(--good)" : "var(--accent)" }),
        h("small", {}, isCurrent ? `${dbm} dBm, ${place}` : `heard ${formatDuration(silent)} ago`),
      ),
      device.barred
        ? h("small.action", { title: "A pattern under exclude_devices leaves it out." }, "excluded")
        : h("button", { ariaLabel: `Follow ${name || id}`, onclick: follow }, "Follow"),
    );
  }

  #namer({ id }) {
    const close = () => ((this.#naming = null), this.redraw());
    const onsubmit = (event) => (event.preventDefault(), this.#follow(id, event.target.elements[0].value.trim()), close());
    return h("li.naming", { key: id },
      h("form.entry", { onsubmit },
        h("label", {}, h("small", {}, `A name for ${id}`), h("input", { placeholder: "Such as Keys", maxLength: 80, autocomplete: "off" })),
        h("button.primary", {}, "Follow it"),
        h("button.quiet", { type: "button", onclick: close }, "Cancel"),
      ),
    );
  }

  #follow(id, name) {
    this.draft.change((site) => {
      site.devices ??= [];
      const entry = site.devices.find((each) => isSame(each.id, id));
      if (entry) entry.name = name;
      else site.devices.push({ id, name });
      site.exclude_devices = site.exclude_devices.filter((each) => !isSame(each.id, id));
    });
  }

  #unfollow({ id, by_pattern }) {
    this.draft.change((site) => {
      site.devices &&= site.devices.filter((each) => !isSame(each.id, id));
      if (by_pattern) site.exclude_devices.push({ id, name: "" });
    });
  }
}
