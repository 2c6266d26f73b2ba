import { Option, type Command } from "commander";
import { exportFormats } from "../../schemas/files/files.js";
import { addSelectionFlags, collectList, collectTag } from "./arguments.js";
import { addRemoteFlags } from "./remote.js";

function addImportCommand(program: Command): void {
  const command = program
    .command("import")
    .description("import folders of training logs, tables, results of evaluations, and experiment bundles")
    .argument("[files...]", 'the files and folders, or "-" for standard input')
    .option("-n, --name <metric>", "the name for a lone value column")
    .option("-t, --tag <key=value>", "a tag for every sample; may be repeated", collectTag)
    .option("--kind <kind>", "gauge (the default), counter or histogram")
    .option("--format <format>", "csv, tsv, json or jsonl")
    .option("--encoding <name>", "such as windows-1251")
    .option("--delimiter <character>", 'one character, or "tab"')
    .option("--header-line <number>", "the line that names the columns")
    .option("--decimal <mark>", "point or comma")
    .option("--date-order <order>", "dmy, mdy or ymd")
    .option("--time-unit <unit>", "of times that are numbers: s, ms, us, ns or excel")
    .option("--timezone <zone>", "of times without an offset (default: UTC)")
    .option("--time-column <column>", "the column of times")
    .option("--step-column <column>", "the column of steps")
    .option("--tag-columns <columns>", "read these as tags", collectList)
    .option("--metric-columns <columns>", "read these as metrics", collectList)
    .option("--ignore-columns <columns>", "leave these out", collectList)
    .option("--sheet <name>", "of a workbook (default: the first with numbers)")
    .option("--watch", "go on importing what is added, until interrupted")
    .option("--replace", "undo the imports that brought the same rows with other options")
    .option("--again", "import even the rows that release 0.1.0 imported")
    .option("--undo <id>", "take an import back")
    .option("--dry-run", "say how each file would be read, and keep nothing")
    .option("--json", "one line of JSON for each file");
  addRemoteFlags(command).action(async (files, flags) =>
    (await import("./import/import-files.js")).importFiles(files, flags),
  );
}

function addExportCommand(program: Command): void {
  const format = new Option("-f, --format <format>", "by default as the file's name says, else jsonl");
  const command = program
    .command("export")
    .description("write samples to standard output or a file")
    .argument("[name]", "the metric (default: all)")
    .option("-n, --name <metric>", "the metric, as a flag")
    .addOption(format.choices(exportFormats))
    .option("-o, --output <file>", "the file to write");
  addRemoteFlags(addSelectionFlags(command)).action(async (name, flags) =>
    (await import("./export-file.js")).exportFile({ name, ...flags }),
  );
}

export function addFilesCommands(program: Command): void {
  addImportCommand(program);
  addExportCommand(program);
}
