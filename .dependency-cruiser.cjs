const foundation = ["schemas", "analysis", "platform"];

/** Which other folders each folder may import. */
const layers = {
  schemas: [],
  analysis: ["schemas"],
  platform: ["schemas"],
  ingest: foundation,
  processors: foundation,
  query: foundation,
  server: [...foundation, "ingest", "processors", "query", "client"],
  client: ["schemas"],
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
      from: { path: "^(client|console)/" },
      to: { path: "^schemas/", dependencyTypesNot: ["type-only"] },
    },
    {
      name: "analysis-does-no-io",
      severity: "error",
      from: { path: "^analysis/" },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } },
    },
  ],
  options: {
    exclude: { path: "(^|/)(node_modules|dist|\\.cache)/" },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
  },
};
