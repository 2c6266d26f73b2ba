import { expect, test } from "vitest";
import { readStageSchema, validateStageOptions } from "../../../analysis/stages/index.js";
import type { Json } from "../../../schemas/common/json.js";

const withType = (type: Json) =>
  readStageSchema({ name: "s", description: "d", required: ["x"], optional: [], types: { x: type } });

const cases: [type: Json, good: Json[], bad: Json[]][] = [
  ["string", ["", "a"], [1, null]],
  ["integer", [0, -3], [1.5, "1"]],
  ["float", [1.5, 2], ["1.5", true]],
  ["boolean", [false], [0, "true"]],
  ["atom", ["ok"], ["", 1, "a".repeat(256)]],
  ["map", [{}], [[], null]],
  ["list", [[1, "a"]], [{}]],
  ["module", ["My.Stage", "lists"], ["my stage", "A."]],
  ["any", [null, [{}]], []],
  [
    { struct: "URI" },
    [{ __struct__: "URI", host: "a" }, { __struct__: "Elixir.URI" }],
    [{}, { __struct__: "Date" }],
  ],
  [{ enum: ["a", 1, { p: 1, q: 2 }] }, ["a", 1, { q: 2, p: 1 }], ["1", "b"]],
  [{ list: "integer" }, [[], [1]], [[1, "a"], 1]],
  [{ map: ["integer", "string"] }, [{ 1: "a" }], [{ a: "a" }, { 1: 1 }, []]],
  [["map", ["enum", ["k"]], ["list", "float"]], [{ k: [1] }], [{ j: [] }, { k: ["a"] }]],
  [{ function: 2 }, ["My.Stage.run/2", "&Enum.all?/2"], ["My.Stage.run/1", "run", 2]],
  [{ union: ["integer", { list: "string" }] }, [1, ["a"]], ["a", [1]]],
  [{ tuple: ["atom", "float"] }, [["ok", 1]], [["ok"], [1, 1], ["ok", 1, 1]]],
];

test.each(cases)("the type %j takes its values and no others", (type, good, bad) => {
  const isValid = (x: Json) => validateStageOptions(withType(type), { x }).valid;
  expect([...good, ...bad].filter(isValid)).toEqual(good);
});

test.each<[Json]>([
  ["invalid"],
  [{ enum: [] }],
  [{ union: [] }],
  [{ list: "text" }],
  [{ map: ["string"] }],
  [{ function: -1 }],
  [{ struct: 1 }],
  [{ list: "any", enum: [1] }],
  [{ constructor: "any" }],
  [null],
])("%j is not a type", (type) => {
  expect(() => withType(type)).toThrow(/^"types\.x/);
});

test("an error inside a value has its path", () => {
  const schema = withType({ map: ["string", { list: "integer" }] });
  const { errors } = validateStageOptions(schema, { x: { a: [1, "two"], b: [0.5] } });
  expect(errors.map(({ path }) => path)).toEqual(["x.a.1", "x.b.0"]);
});

test("depth and work are limited", () => {
  const nested = (levels: number): Json => (levels === 0 ? "any" : { list: nested(levels - 1) });
  expect(withType(nested(16)).types.x).toEqual(nested(16));
  expect(() => withType(nested(17))).toThrow("16 levels");
  const costly = withType({ list: { union: [...Array(1000).fill("string"), "integer"] } });
  expect(() => validateStageOptions(costly, { x: Array(1000).fill(1) })).toThrow("200000 steps");
});
