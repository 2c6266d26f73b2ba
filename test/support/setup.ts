import { afterAll } from "vitest";
import { killLeftovers } from "./processes.js";

// A test that fails may not reach the line that stops its servers, and a worker ends without running exit handlers.
afterAll(killLeftovers);
