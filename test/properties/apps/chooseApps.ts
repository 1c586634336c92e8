import { describeApp } from './describeApp';
import { featuresOf } from './features';
import { Random } from './Random';

const CANDIDATES = 16;

/**
 * To describe an app is cheap, and to run it is not. So each is the one of several candidates that
 * has most of the features which the apps before it have had least. `prefers` adds to
 * that score, for a test that needs a certain kind of app.
 */
export function chooseApps(seed, count, prefers = () => 0) {
  const uses = {};
  const novelty = (app) => featuresOf(app).reduce((sum, name) => sum + 2 ** -(uses[name] ?? 0), 0);
  return Array.from({ length: count }, (_, index) => {
    const candidates = Array.from({ length: CANDIDATES }, (__, candidate) => {
      const app = describeApp(new Random(`${seed} ${index} ${candidate}`), index + 1);
      return { app, score: novelty(app) + 10 * prefers(app) };
    });
    const [{ app }] = candidates.sort((a, b) => b.score - a.score);
    for (const name of featuresOf(app)) uses[name] = (uses[name] ?? 0) + 1;
    return app;
  });
}
