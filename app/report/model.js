// Answers questions about one cell from the review's data, as `check` and `why` do. It touches no DOM.
// Numbers in the data are places in its lists.

/**
 * @typedef {{name: string, family: string, privileges: number[], writes: number[], is_database: boolean,
 *   crosses_walls?: true}} Kind
 * @typedef {{name: string, unlisted?: true, login?: true, bypassrls?: true, superuser?: number, admin?: true,
 *   obstacles?: string[], tenant?: string}} Principal
 * @typedef {[member: number, role: number, options: string, words: string, origin: number,
 *   database: ?string]} Membership
 * @typedef {[holder: number, privilege: ?number, words: string, origin: number, isOwn?: true]} Ground
 * @typedef {{by: string, when: ?string, seq: ?number, cause: string}} Provenance
 * @typedef {[name: string, command: string, restrictive: boolean, subjects: number[]]} Policy
 * @typedef {{name: string, kind: number, database: ?string, grounds: number[], owner: ?[number, number],
 *   unlisted?: true, column?: [table: number, name: string], definer?: true, note?: string, tenant?: string,
 *   barriers?: [words: string, key: ?[target: number, privilege: number]][],
 *   barred?: number[], doors?: [privilege: number, target: number, words: string][],
 *   row_security?: {forced: boolean, policies: Policy[]}}} Target
 * @typedef {[what: string, whom: string, privileges: string, object: string, detail: string, cause: string]} Happening
 * @typedef {{seq: ?number, at: string, when: string, recorded_at: ?string, by: string, source: ?string,
 *   count: number, events: Happening[]}} Change
 * @typedef {{at: string, privileges: string[], kinds: Kind[], principals: Principal[], memberships: Membership[],
 *   targets: Target[], grounds: Ground[], origins: Provenance[],
 *   changes: {commits: Change[], events: number, earlier_commits: number}}} Data
 * @typedef {{words: string, origin: ?Provenance, isGuess?: boolean}} Step A guess rests on a routine's unknown body.
 * @typedef {{target: number, privilege: number, words: string, isOpen: boolean}} Door
 */

const PUBLIC = 0;
/** A graph of roles can hold exponentially many paths, so this many are listed for each ground. */
const MOST_PATHS = 32;
const MOST_NAMED = 8;

/**
 * `starts` and all that they lead to, the nearest first.
 * @param {Iterable<number>} starts
 * @param {(from: number) => number[]} neighbours
 * @returns {Set<number>}
 */
function walk(starts, neighbours) {
  const found = new Set(starts);
  for (const from of found) neighbours(from).forEach((next) => found.add(next));
  return found;
}

/**
 * @template K, V
 * @param {Map<K, V>} cache
 * @param {K} key
 * @param {() => V} make
 * @returns {V}
 */
function cached(cache, key, make) {
  if (!cache.has(key)) cache.set(key, make());
  return /** @type {V} */ (cache.get(key));
}

/** @type {(names: string[]) => string} */
const someOf = (names) =>
  names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");

/** @type {(policies: Policy[]) => ?string} */
const applying = (policies) =>
  policies.length === 0
    ? null
    : `applies, with ${policies.length === 1 ? "policy" : "policies"} ${policies.map((it) => it[0]).join(", ")}`;

class Model {
  /** @param {Data} data */
  constructor(data) {
    this.data = data;
    /** @type {Membership[][]} By member. */
    this.up = data.principals.map(() => []);
    /** @type {Membership[][]} By role. */
    this.down = data.principals.map(() => []);
    for (const held of data.memberships) {
      this.up[held[0]].push(held);
      this.down[held[1]].push(held);
    }
    /** @type {Map<number, number[]>} By table. */
    this.columns = new Map();
    data.targets.forEach(({ column }, at) => column && cached(this.columns, column[0], () => []).push(at));
    this.definers = [...data.targets.keys()].filter((target) => data.targets[target].definer);
    /** @type {Map<string, Set<number>>} */
    this.closures = new Map();
    /** @type {Map<string, Door[]>} */
    this.knownDoors = new Map();
  }

  /** @param {number} principal */
  name(principal) {
    return this.data.principals[principal].name;
  }

  /** @param {number} target */
  kind(target) {
    return this.data.kinds[this.data.targets[target].kind];
  }

  /** @param {number} target */
  describe(target) {
    return `${this.kind(target).name} ${this.data.targets[target].name}`;
  }

  /** @param {number} principal */
  isSuperuser(principal) {
    return this.data.principals[principal].superuser !== undefined;
  }

  /**
   * Whether it is a superuser by its own attribute or by membership. The latter's access lies in the targets' grounds.
   * @param {number} principal
   */
  ranksAsSuperuser(principal) {
    return this.isSuperuser(principal) || this.data.principals[principal].admin === true;
  }

  /**
   * The memberships through which a principal inherits, in the target's database.
   * @param {number} member
   * @param {number} target
   */
  inherited(member, target) {
    const { database } = this.data.targets[target];
    return this.up[member].filter((held) => held[2].includes("i") && (held[5] === null || held[5] === database));
  }

  /**
   * The principal, the roles that it inherits in the target's database, and PUBLIC.
   * @param {number} principal
   * @param {number} target
   */
  roles(principal, target) {
    return cached(this.closures, `${principal} ${this.data.targets[target].database}`, () =>
      walk([PUBLIC, principal], (member) => this.inherited(member, target).map((held) => held[1])),
    );
  }

  /**
   * The target's grounds that count for a principal: for one privilege, or for any.
   * @param {number} principal
   * @param {number} target
   * @param {number} [privilege]
   */
  grounds(principal, target, privilege) {
    if (this.data.targets[target].barred?.includes(principal)) return [];
    const roles = this.roles(principal, target);
    const all = this.data.targets[target].grounds.map((ground) => this.data.grounds[ground]);
    const counts = (/** @type {Ground} */ ground) => (ground[4] ? ground[0] === principal : roles.has(ground[0]));
    const reaches = (/** @type {Ground} */ ground) => counts(ground) && this.passesWall(principal, target, ground[0]);
    return all.filter((ground) => reaches(ground) && (privilege === undefined || ground[1] === privilege));
  }

  /**
   * Whether what a role holds on a target reaches a principal, whichever tenants they belong to.
   * @param {number} principal
   * @param {number} target
   * @param {number} holder
   */
  passesWall(principal, target, holder) {
    const { principals, targets } = this.data;
    const [own, other] = [principals[principal].tenant, targets[target].tenant];
    if (!own || !other || own === other || this.ranksAsSuperuser(holder)) return true;
    return Boolean(this.kind(target).crosses_walls && principals[holder].tenant);
  }

  /**
   * The privileges for which `check` says `allowed`.
   * @param {number} principal
   * @param {number} target
   */
  held(principal, target) {
    const given = this.isSuperuser(principal) ? null : new Set(this.grounds(principal, target).map((it) => it[1]));
    return this.kind(target).privileges.filter((privilege) => given?.has(privilege) ?? true);
  }

  /**
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   */
  holds(principal, privilege, target) {
    return this.held(principal, target).includes(privilege);
  }

  /**
   * @param {string} words
   * @param {number} [origin]
   * @returns {Step}
   */
  step(words, origin) {
    return { words, origin: origin === undefined ? null : this.data.origins[origin] };
  }

  /**
   * The memberships that lead from the principal to each ground, and that ground.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   * @returns {{paths: Step[][], isCutShort: boolean}}
   */
  paths(principal, privilege, target) {
    /** @type {Map<number, Membership[]>} */
    const into = new Map();
    for (const member of this.roles(principal, target)) {
      this.inherited(member, target).forEach((held) => cached(into, held[1], () => []).push(held));
    }
    /** @type {(role: number) => Generator<Step[]>} Every step back leads to the principal, so none is wasted. */
    const trails = function* (role) {
      if (role === principal || role === PUBLIC) return yield [];
      for (const held of into.get(role) ?? []) {
        for (const trail of trails(held[0])) yield [...trail, step(held[3], held[4])];
      }
    };
    const step = this.step.bind(this);
    const { superuser } = this.data.principals[principal];
    const first = superuser === undefined ? [] : [this.data.grounds[superuser]];
    const answer = { paths: /** @type {Step[][]} */ ([]), isCutShort: false };
    for (const [holder, , words, origin] of [...first, ...this.grounds(principal, target, privilege)]) {
      let count = 0;
      for (const trail of trails(holder)) {
        if (++count > MOST_PATHS) break;
        answer.paths.push([...trail, step(words, origin)]);
      }
      answer.isCutShort ||= count > MOST_PATHS;
    }
    return answer;
  }

  /**
   * The barriers round a target that a principal cannot pass.
   * @param {number} principal
   * @param {number} target
   */
  shut(principal, target) {
    const barriers = this.data.targets[target].barriers ?? [];
    return barriers.filter(([, key]) => key === null || !this.holds(principal, key[1], key[0]));
  }

  /**
   * What stands between holding a privilege and using it.
   * @param {number} principal
   * @param {number} target
   */
  obstacles(principal, target) {
    return [...(this.data.principals[principal].obstacles ?? []), ...this.shut(principal, target).map((it) => it[0])];
  }

  /**
   * What row security does to the use of a privilege, if it plays a part.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   */
  rowSecurity(principal, privilege, target) {
    const { row_security: security, owner } = this.data.targets[target];
    const [command, roles] = [this.data.privileges[privilege], this.roles(principal, target)];
    if (!security || !["SELECT", "INSERT", "UPDATE", "DELETE"].includes(command)) return null;
    if (this.ranksAsSuperuser(principal)) return "bypassed as a superuser";
    if (this.data.targets[target].tenant) {
      const side = command === "SELECT" ? "READ" : "WRITE";
      return applying(security.policies.filter(([, given]) => ["ALL", side].includes(given)));
    }
    if (this.data.principals[principal].bypassrls) return "bypassed with BYPASSRLS";
    if (owner && roles.has(owner[0]) && !security.forced) return "bypassed as the owner";
    const policies = security.policies.filter(
      ([, given, , subjects]) => ["ALL", command].includes(given) && subjects.some((role) => roles.has(role)),
    );
    if (policies.every((policy) => policy[2])) return "applies, and no policy lets a row through";
    return applying(policies);
  }

  /**
   * The database's gate is the same for every way, so it is no reason to leave one out.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} door
   */
  passes(principal, privilege, door) {
    const parts = [door, ...(this.columns.get(door) ?? [])];
    return (
      parts.some((part) => this.holds(principal, privilege, part)) &&
      this.shut(principal, door).every(([, key]) => key === null || this.kind(key[0]).is_database)
    );
  }

  /**
   * Other objects whose use reaches the target: views, parents, and routines that run as someone with the privilege.
   * @param {number} privilege
   * @param {number} target
   */
  doors(privilege, target) {
    return cached(this.knownDoors, `${privilege} ${target}`, () => {
      const { targets, privileges } = this.data;
      const { doors = [], database, tenant } = targets[target];
      const found = doors.filter((door) => door[0] === privilege);
      for (const routine of this.kind(target).is_database ? [] : this.definers) {
        const { owner, database: home } = targets[routine];
        const isNear = routine !== target && home === database && targets[routine].tenant === tenant;
        if (owner && isNear && this.holds(owner[0], privilege, target)) {
          found.push([privileges.indexOf("EXECUTE"), routine, `which runs as ${this.name(owner[0])}, if its body uses it`]);
        }
      }
      return found.map(([needed, door, words]) => {
        return { target: door, privilege: needed, words, isOpen: this.passes(PUBLIC, needed, door) };
      });
    });
  }

  /**
   * The ways round that need no change of role. Those that everyone has are PUBLIC's alone.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   */
  directWays(principal, privilege, target) {
    const [{ targets, privileges }, isPublic] = [this.data, principal === PUBLIC];
    const { owner } = targets[target];
    /** @type {Step[]} */
    const found = [];
    // Where there are tenants, owning a thing is no right to grant on it.
    if (owner && !targets[target].tenant && this.roles(principal, target).has(owner[0])) {
      const who = owner[0] === principal ? "owns it" : `belongs to its owner ${this.name(owner[0])}`;
      found.push(this.step(`${who}, and so can grant it at will`, owner[1]));
    }
    if (this.ranksAsSuperuser(principal)) return found;
    const columns = (this.columns.get(target) ?? []).filter((column) =>
      this.grounds(principal, column, privilege).some((ground) => isPublic === (ground[0] === PUBLIC)),
    );
    if (columns.length && !this.holds(principal, privilege, target)) {
      const names = columns.map((column) => targets[column].column?.[1] ?? "");
      found.push(this.step(`holds it on ${names.length === 1 ? "column" : "columns"} ${someOf(names)}`));
    }
    for (const door of this.doors(privilege, target)) {
      if (door.isOpen === isPublic && this.passes(principal, door.privilege, door.target)) {
        const words = `has ${privileges[door.privilege]} on ${this.describe(door.target)}, ${door.words}`;
        found.push({ ...this.step(words), isGuess: targets[door.target].definer });
      }
    }
    return found;
  }

  /**
   * How a principal can get at a target without holding the privilege: its own ways, and those of the roles that it
   * can become by SET ROLE or join by ADMIN OPTION.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   */
  waysRound(principal, privilege, target) {
    const [found, own] = [this.directWays(principal, privilege, target), this.roles(principal, target)];
    /** @type {(role: number) => Step | undefined} */
    const gain = (role) => {
      if (this.ranksAsSuperuser(role)) return this.step("is a superuser");
      if (own.has(role)) return undefined;
      if (this.grounds(role, target, privilege).some((ground) => ground[0] !== PUBLIC)) return this.step("holds it");
      return this.directWays(role, privilege, target)[0];
    };
    /** @type {Map<number, [held: Membership, byAdmin: boolean][]>} */
    const reached = new Map(this.ranksAsSuperuser(principal) ? [] : [[principal, []]]);
    for (const [acting, steps] of reached) {
      const gained = gain(acting);
      if (gained) {
        // A chain of SET memberships takes one SET ROLE, to its end.
        const moves = steps
          .filter(([, byAdmin], at) => byAdmin || (steps[at + 1]?.[1] ?? true))
          .map(([held, byAdmin]) => `${byAdmin ? "use ADMIN OPTION to join" : "SET ROLE"} ${this.name(held[1])}`);
        const words = `can ${moves.join(", then ")}, which ${gained.words}`;
        found.push({ ...this.step(words, steps[0][0][4]), isGuess: gained.isGuess });
        continue;
      }
      /** @type {(held: Membership, byAdmin: boolean) => unknown} */
      const follow = (held, byAdmin) => reached.has(held[1]) || reached.set(held[1], [...steps, [held, byAdmin]]);
      this.up[acting].forEach((held) => held[2].includes("s") && held[5] === null && follow(held, false));
      for (const role of this.roles(acting, target)) {
        this.up[role].forEach((held) => held[2].includes("a") && !this.isSuperuser(held[1]) && follow(held, true));
      }
    }
    return found;
  }

  /**
   * All that `why` says about a privilege, but for the statements that would remove it.
   * @param {number} principal
   * @param {number} privilege
   * @param {number} target
   */
  why(principal, privilege, target) {
    const isAllowed = this.holds(principal, privilege, target);
    const waysRound = [...new Set([principal, PUBLIC])].flatMap((who) =>
      this.waysRound(who, privilege, target).map((way) => ({ ...way, words: `${this.name(who)} ${way.words}` })),
    );
    return {
      isAllowed,
      ...this.paths(principal, privilege, target),
      obstacles: this.obstacles(principal, target),
      rowSecurity: isAllowed ? this.rowSecurity(principal, privilege, target) : null,
      waysRound,
    };
  }

  /**
   * Every role that a target, or a door to it, gives anything to. It errs towards too many.
   * @param {number} target
   * @param {?number} privilege Or any.
   */
  interested(target, privilege) {
    const { targets, grounds } = this.data;
    const { owner, doors = [] } = targets[target];
    const parts = [target, ...doors.map((door) => door[1])].flatMap((it) => [it, ...(this.columns.get(it) ?? [])]);
    const all = parts.flatMap((part) => targets[part].grounds.map((ground) => grounds[ground]));
    const holders = all.filter((ground) => privilege === null || ground[1] === privilege).map((ground) => ground[0]);
    return owner ? [...holders, owner[0]] : holders;
  }
}
