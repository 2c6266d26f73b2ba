import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasProgram } from "../support/prerequisites.js";

const pages = [
  "artifacts",
  "attribution",
  "building-blocks",
  "ensembles",
  "explanations",
  "import",
  "runs",
  "stages",
  "tinker",
];

test.skipIf(!hasProgram("curl")).for(pages)(
  "the examples of reference/%s.md give what it shows",
  async (page, { server }) => {
    await new Guide(`docs/reference/${page}.md`, { server }).follow();
  },
);
