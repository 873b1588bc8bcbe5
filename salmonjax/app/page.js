// What needs no answer from the server: sliders, folded fields and the size of an upload.
(() => {
  const byId = (id) => document.getElementById(id);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const fire = (control, kind) => control.dispatchEvent(new Event(kind, { bubbles: true }));
  const sliders = all("input[type=range]");

  // A slider types in its box, which is what the server reads.
  const textOf = (slider) =>
    slider.dates?.[slider.value] ??
    Number(slider.value).toLocaleString("en-US") + (slider.dataset.suffix ?? "");

  function follow(slider) {
    const text = byId(slider.dataset.box).value.trim();
    const scale = slider.dataset.suffix && !text.endsWith("%") ? 100 : 1;
    const value = slider.dates?.indexOf(text) ?? scale * parseFloat(text.replaceAll(",", ""));
    if (value >= 0) slider.value = value;
    slider.setAttribute("aria-valuetext", text);
  }

  for (const slider of sliders) {
    const box = byId(slider.dataset.box);
    let settling;
    slider.addEventListener("input", () => {
      box.value = textOf(slider);
      slider.setAttribute("aria-valuetext", box.value);
      // A drag or a held key would otherwise queue a drawing for every step.
      clearTimeout(settling);
      settling = setTimeout(() => fire(box, "change"), 120);
    });
    for (const kind of ["input", "change"]) box.addEventListener(kind, () => follow(slider));
    follow(slider);
  }

  function fold() {
    for (const part of all("[data-when]")) {
      const [name, value] = part.dataset.when.split("=");
      part.hidden = byId(name).value !== value;
    }
  }
  document.addEventListener("change", fold);
  fold();
  if (matchMedia("(max-width: 48rem)").matches) byId("inputs").open = false;

  // Another year starts afresh: early in its season, with its ending hidden.
  byId("replay_year").addEventListener("change", () => {
    byId("reveal").checked = false;
    byId("replay_forecast").value = byId("replay_cv").value = "";
    const { dates } = byId("replay_date_slider");
    byId("replay_date").value = dates[Math.floor(dates.length / 4)];
    for (const name of ["reveal", "replay_forecast", "replay_cv", "replay_date"]) {
      fire(byId(name), "change");
    }
  });

  // Caught on the way down, before Shiny begins to send it.
  document.addEventListener(
    "change",
    (event) => {
      const control = event.target, file = control.files?.[0];
      if (!file || file.size <= Number(control.dataset.most)) return;
      event.stopImmediatePropagation();
      const refused = { field: control.id, name: file.name, size: file.size };
      Shiny.setInputValue("oversized", refused, { priority: "event" });
      control.value = "";
    },
    true,
  );

  Shiny.addCustomMessageHandler("problems", (messages) => {
    for (const line of all(".problem")) {
      const name = line.id.replace(/_problem$/, ""), text = messages[name] ?? "";
      if (line.textContent === text) continue;
      line.textContent = text;
      byId(name).setAttribute("aria-invalid", Boolean(text));
      if (text && line.closest("#inputs")) byId("inputs").open = true;
    }
  });

  Shiny.addCustomMessageHandler("fill", (values) => {
    for (const [name, value] of Object.entries(values)) {
      if (Array.isArray(value)) {
        for (const tick of all(`input[name=${name}]`)) tick.checked = value.includes(tick.value);
      } else {
        byId(name).value = value;
      }
      fire(byId(name), "change");
    }
  });

  Shiny.addCustomMessageHandler("limit_scale", (scale) => {
    follow(Object.assign(byId("limit_slider"), scale));
  });

  Shiny.addCustomMessageHandler("replay_scale", ({ years, dates }) => {
    const choice = byId("replay_year"), kept = choice.value;
    choice.replaceChildren(...years.map((year) => new Option(year)));
    if (years.includes(kept)) choice.value = kept;
    Object.assign(byId("replay_date_slider"), { dates, max: dates.length - 1 });
    fire(choice, "change");
  });

  $(document).on("shiny:disconnected", () => (byId("stopped").hidden = false));
})();
