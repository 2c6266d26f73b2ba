export type { OptionType, StageSchema } from "../../schemas/stages.js";
export { validateStageOptions, type OptionError, type OptionsVerdict } from "./options.js";
export { readStageSchema } from "./schema.js";
