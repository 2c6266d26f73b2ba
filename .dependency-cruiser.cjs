const foundation = ["schemas", "analysis", "conventions", "platform"];

/** Which other folders each folder may import. */
const layers = {
  schemas: [],
  analysis: ["schemas"],
  conventions: ["schemas", "analysis"],
  platform: ["schemas", "conventions"],
  ingest: foundation,
  management: foundation,
  processors: foundation,
  query: foundation,
  server: [...foundation, "ingest", "management", "processors", "query", "client"],
  client: ["schemas", "analysis"],
  console: ["schemas"],
  deploy: [],
};

const everyFolder = [...Object.keys(layers), "test"];

const layerRules = Object.entries(layers).map(([folder, allowed]) => {
  const closed = everyFolder.filter((other) => other !== folder && !allowed.includes(other));
  return {
    name: `${folder}-imports`,
    severity: "error",
    from: { path: `^${folder}/` },
    to: { path: `^(${closed.join("|")})/` },
  };
});

module.exports = {
  forbidden: [
    ...layerRules,
    {
      name: "clients-take-only-types",
      severity: "error",
      from: { path: "^(client|console)/", pathNot: "^client/eval/" },
      to: { path: "^(schemas|analysis)/", dependencyTypesNot: ["type-only"] },
    },
    {
      name: "emitters-stay-light",
      severity: "error",
      from: { path: "^client/", pathNot: "^client/eval/" },
      to: { path: "^client/eval/" },
    },
    {
      name: "pure-folders-do-no-io",
      severity: "error",
      from: { path: "^(analysis|conventions)/" },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: {},
      to: { circular: true },
    },
  ],
  options: {
    exclude: { path: "(^|/)(node_modules|dist|\\.cache)/" },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
  },
};
