/** For a suite that runs outside Vitest: makes each check in turn, prints its outcome, and sets the exit code. */
export async function checkEach(names: string[], check: (name: string) => Promise<void>) {
  let failed = 0;
  for (const name of names) {
    try {
      await check(name);
      console.log(`ok      ${name}`);
    } catch (error) {
      failed++;
      console.log(`FAILED  ${name}\n`, error);
    }
  }
  console.log(`${names.length - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
}
