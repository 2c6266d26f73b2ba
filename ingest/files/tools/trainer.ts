// The `trainer_state.json` of Hugging Face's `Trainer`.
import type { DocumentTool } from "./tool.js";

export const trainerState: DocumentTool = {
  name: "Trainer",
  rowsOf: ({ log_history }, rowsUnder) => (Array.isArray(log_history) ? rowsUnder("log_history") : undefined),
};
