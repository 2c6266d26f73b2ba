import { z } from "zod";
import { wholeNumber, type Settings } from "./setting.js";

export const DEFAULT_GRPC_PORT = 4317;

const port = wholeNumber(0, 65_535);

export const grpcSettings = {
  grpcPort: {
    argument: "<port>",
    description: `OTLP/gRPC port, 0 for any free one, or off; left out, ${DEFAULT_GRPC_PORT} if it is free`,
    // No default here, since a taken port is fatal only if the user chose it.
    schema: z
      .custom<number | string>(
        (value) => value === "off" || port.safeParse(value).success,
        'but must be a whole number from 0 to 65535, or "off"',
      )
      .transform((value) => (value === "off" ? value : Number(value)))
      .optional(),
  },
} satisfies Settings;
