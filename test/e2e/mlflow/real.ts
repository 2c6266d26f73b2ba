// `npm run test:mlflow [-- --record] [SCRIPT ...]`: runs each script against `mlflow server` and against Cupel.
import { writeFileSync } from "node:fs";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { startCupel } from "../../support/cupel.js";
import { installTrainingLibraries, startMlflow, trainingPython } from "../../support/mlflow.js";
import { allScripts, lightScripts, recordingFile, runScript } from "./scripts.js";

const { values, positionals } = parseArgs({
  options: { record: { type: "boolean" } },
  allowPositionals: true,
});

installTrainingLibraries();
const [mlflow, cupel] = await Promise.all([startMlflow(), startCupel()]);
let differences = 0;
try {
  for (const script of positionals.length > 0 ? positionals : allScripts) {
    const [expected, seen] = await Promise.all(
      [mlflow, cupel].map(({ url }) => runScript(trainingPython, script, { MLFLOW_TRACKING_URI: url })),
    );
    if (values.record && lightScripts.includes(script))
      writeFileSync(recordingFile(script), `${JSON.stringify(expected, null, 2)}\n`);
    const differing = Object.keys(expected).filter(
      (label) => !isDeepStrictEqual(seen[label], expected[label]),
    );
    for (const label of differing)
      console.log(
        `${label}\n  MLflow: ${JSON.stringify(expected[label])}\n  Cupel:  ${JSON.stringify(seen[label])}`,
      );
    console.log(`${script}: ${differing.length} of ${Object.keys(expected).length} observations differ`);
    differences += differing.length;
  }
} finally {
  await Promise.all([mlflow.stop(), cupel.stop()]);
}
process.exitCode = differences > 0 ? 1 : 0;
