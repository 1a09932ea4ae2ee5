// Looks up the setting that the sliders name, and draws it. explorer.ipynb computes every number.
(() => {
  const root = document.currentScript.closest(".explorer");
  const find = (selector) => root.querySelector(selector);
  const data = JSON.parse(find("script[type='application/json']").textContent);
  const sliders = [...root.querySelectorAll("input")];

  const READINGS = ["exact", "truncated"];
  const MARKS = ["M0-8 2-3 8-2 3 1 5 7 0 4-5 7-3 1-8-2-2-3z", "M0-7 7 0 0 7-7 0z"];
  const [LEFT, TOP, WIDTH, HEIGHT] = [54, 26, 252, 200];
  const [RIGHT, BOTTOM] = [LEFT + WIDTH, TOP + HEIGHT];

  // Shapes arrive as whole numbers from 0 to data.span along each axis, with y upwards.
  const across = (x) => LEFT + (WIDTH * x) / data.span;
  const up = (y) => BOTTOM - (HEIGHT * y) / data.span;
  const path = (kind, d) => `<path class="${kind}" d="${d}"/>`;
  const text = (kind, x, y, words) => `<text class="${kind}" x="${x}" y="${y}">${words}</text>`;
  const spread = (ticks) => ticks.map((tick, i) => [tick, (data.span * i) / (ticks.length - 1)]);

  function chart({ title, alt, xName, yName, xTicks, yTicks, shapes, notes }) {
    const xAxis = spread(xTicks).map(
      ([tick, x]) => path("", `M${across(x)} ${BOTTOM}v4`) + text("", across(x), BOTTOM + 13, tick),
    );
    const yAxis = spread(yTicks).map(
      ([tick, y]) =>
        path(tick ? "" : "zero", `M${LEFT - 4} ${up(y)}H${tick ? LEFT : RIGHT}`) +
        text("left", LEFT - 7, up(y), String(tick).replace("-", "−")),
    );
    return `<svg viewBox="0 0 320 266" role="img" aria-label="${alt}">
      <svg x="${LEFT}" y="${TOP}" width="${WIDTH}" height="${HEIGHT}" preserveAspectRatio="none"
        viewBox="0 ${-data.span} ${data.span} ${data.span}">
        <g transform="scale(1 -1)">${shapes.join("")}</g>
      </svg>
      ${path("", `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}`)} ${xAxis.join("")} ${yAxis.join("")}
      ${text("title", LEFT + WIDTH / 2, 10, title)}
      ${text("", LEFT + WIDTH / 2, BOTTOM + 30, xName)}
      <g transform="rotate(-90)">${text("", -TOP - HEIGHT / 2, 8, yName)}</g>
      ${notes.join("")}
    </svg>`;
  }

  function stockChart({ xTicks, yTicks, curves }) {
    return chart({
      title: "Stock over one cycle",
      alt: "Stock against time under both policies. The table has the numbers.",
      xName: "time since delivery (weeks)",
      yName: "stock (units)",
      xTicks,
      yTicks,
      shapes: curves.map((d, i) => path(`curve ${READINGS[i]}`, d)),
      notes: [],
    });
  }

  function contourChart({ xTicks, yTicks, bands, tops, optima }) {
    const ground = path("ground", `M0 0H${data.span}V${data.span}H0z`);
    const levels = tops.map(([x, y], i) =>
      text("level", across(x), up(y) - 4, `+${data.levels[i]}%`),
    );
    const marks = optima.map(([x, y], i) => {
      const mark = path(`mark ${READINGS[i]}`, MARKS[i]);
      return `<g transform="translate(${across(x)} ${up(y)})">${mark}</g>`;
    });
    return chart({
      title: "Real cost above the least",
      alt: "Contours of real cost around the exact optimum, with the truncated optimum marked.",
      xName: "stock-out time t₁ (weeks)",
      yName: "shortage T − t₁ (weeks)",
      xTicks,
      yTicks,
      shapes: [ground, ...bands.map((d) => path("band", `${d}z`))],
      notes: [...levels, ...marks],
    });
  }

  function draw() {
    const values = sliders.map((slider) => data.sliders[slider.name][slider.value]);
    sliders.forEach((slider, i) => {
      slider.previousElementSibling.textContent = values[i];
      slider.setAttribute("aria-valuetext", values[i]);
    });
    const { stock, contours, table } = data.settings[values.join(" ")];
    const [exact, truncated] = table.map((column) => column.split(" "));
    find(".explorer-stock").innerHTML = stockChart(stock);
    find(".explorer-contours").innerHTML = contourChart(contours);
    const row = (name, i) =>
      `<tr><th scope="row">${name}</th><td>${exact[i]}</td><td>${truncated[i]}</td></tr>`;
    find("tbody").innerHTML = data.rows.map(row).join("");
    find(".explorer-status").textContent = `The truncated policy costs ${truncated.at(-1)} more.`;
  }

  for (const slider of sliders) {
    const stops = data.sliders[slider.name];
    slider.max = stops.length - 1;
    slider.value = stops.indexOf(data.start[slider.name]);
    slider.addEventListener("input", draw);
    // JupyterLab moves the focus to its active cell on any key that reaches it.
    slider.addEventListener("keydown", (event) => {
      if (/^(Arrow|Page|Home|End|Tab|Shift)/.test(event.key)) event.stopPropagation();
    });
  }
  // After Back, a browser may put the sliders where the reader left them, with no input event.
  addEventListener("pageshow", () => setTimeout(draw));
  draw();
  find(".explorer-fallback").remove();
  find(".explorer-card").style.display = "";
})();
