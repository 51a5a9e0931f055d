/** The programs that some suites need, and where to find them. */

export const PROGRAMS = {
  chromium: { debian: "chromium", names: ["chromium", "chromium-browser", "google-chrome"] },
  shell: { debian: "chromium-headless-shell", names: ["chromium-headless-shell"] },
  nginx: { debian: "nginx-light", names: ["nginx"], folders: () => ["/usr/sbin"] },
  pgbouncer: { debian: "pgbouncer", names: ["pgbouncer"], folders: () => ["/usr/sbin"] },
  redis: { debian: "redis-server", names: ["redis-server"] },
  postgres: { debian: "postgresql", names: ["initdb"], folders: debianPostgresFolders },
  psql: { debian: "postgresql-client", names: ["psql"], folders: debianPostgresFolders },
  sqlite3: { debian: "sqlite3", names: ["sqlite3"] },
};

function debianPostgresFolders() {
  try {
    return [...Deno.readDirSync("/usr/lib/postgresql")].map(({ name }) =>
      `/usr/lib/postgresql/${name}/bin`
    );
  } catch {
    return [];
  }
}

/** The path of a program, from `ALDIS_<NAME>` or the usual places, or undefined. */
export function findProgram(program) {
  const { names, folders = () => [] } = PROGRAMS[program];
  const chosen = Deno.env.get(`ALDIS_${program.toUpperCase()}`);
  const places = [...folders(), ...Deno.env.get("PATH").split(":")];
  const paths = chosen ? [chosen] : places.flatMap((dir) => names.map((name) => `${dir}/${name}`));
  return paths.find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}
