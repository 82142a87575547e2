import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target", ".venv"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error", "no-var": "error" } },
  { files: ["src/api/page/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["examples/**/*.mjs"], languageOptions: { globals: globals.node } },
  // A test also holds functions that run inside the page.
  { files: ["tests/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
