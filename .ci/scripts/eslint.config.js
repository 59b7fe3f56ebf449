import js from "@eslint/js";

/** The console's scripts that carry no types. A new script does not belong here. */
const untyped = [
  "alarm", "banners", "commands", "connection", "daemon", "demo", "dom", "emergency", "groups", "header", "main", "members",
  "pace", "player", "position", "press", "radar", "recordings", "sheet", "state", "stream", "tiles", "timeline", "transmit",
];

/** tsc reads the untyped scripts too, since others import them, so it reports only on those that ask for it. */
const asksForTypeCheck = {
  create: (context) => ({
    Program(node) {
      if (!context.sourceCode.text.startsWith("// @ts-check\n")) context.report({ node, message: "Begin with // @ts-check." });
    },
  }),
};

export default [
  { ignores: untyped.map((name) => `**/page/${name}.js`) },
  js.configs.recommended,
  {
    plugins: { sidecast: { rules: { "ts-check": asksForTypeCheck } } },
    rules: {
      "sidecast/ts-check": "error",
      "no-undef": "off", // tsc knows the browser's names.
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": ["error", ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map(
        (property) => ({ property, message: "Text from peers must stay text: use dom.js." }))],
    },
  },
];
