import { levels } from 'mongoose-dto-graphql';
import type { Models } from './models';

/** Fills the directory with made-up records, and gives a viewer for each level. */
export async function seed({ Person, Team }: Models) {
  const operations = await Team.create({ n: 'Operations', budget: '250000.00' });
  const research = await Team.create({ n: 'Research', budget: '480000.00' });

  let count = 0;
  const hire = (f: string, l: string, rest: object) =>
    Person.create({
      f,
      l,
      e: `${f.toLowerCase()}@example.com`,
      ph: `555-010${++count}`,
      s: `000-00-000${count}`,
      hired: new Date(Date.UTC(2018 + count, 0, 15)),
      ...rest,
    });
  const admin = await hire('Alice', 'Admin', {
    p: 'DR',
    pay: 98000,
    lv: levels.ADMIN,
    team: operations,
  });
  const user = await hire('Uma', 'User', { p: 'MS', pay: 76000, team: research, manager: admin });
  await hire('Rob', 'Report', { p: 'MR', pay: 54000, team: research, manager: user });
  await hire('Lee', 'Leaver', { pay: 61000, team: operations, manager: admin, active: false });

  return {
    guest: { level: levels.GUEST },
    user: { level: user.lv, id: user.id },
    admin: { level: admin.lv, id: admin.id },
  };
}
