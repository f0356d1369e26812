//! On random histories, every audit question agrees with `check`, and every past answer with the one given live.

use std::collections::{BTreeMap, BTreeSet};

use super::histories::{Dice, MINUTE, TestClock, WORLDS, World, seeds};
use crate::actors::{Fork, Store};
use crate::events::property::BUILTIN;
use crate::events::{ColumnId, Name, ObjectId, PrincipalId, Timestamp};
use crate::projections::{Catalog, Detail, Privilege, Target};
use crate::snapshots::Moment;
use crate::sql::audit::{Filter, Inquiry, Label, ObjectName, Place, Question, When};

const STEPS: usize = 70;

/// A principal's privilege on an object or column, by identity.
type Cell = (PrincipalId, Privilege, ObjectId, Option<ColumnId>);

/// A question as a user would put it.
#[derive(Clone, Debug)]
struct Asked {
    principal: Name,
    privilege: Privilege,
    label: Label,
}

impl Asked {
    fn of(catalog: &Catalog, cell: Cell) -> Self {
        let label = Label::of(catalog, target(catalog, cell));
        Self { principal: catalog.principal_name(cell.0).into(), privilege: cell.1, label }
    }

    /// Puts it to the store's present, about the moment `when`.
    fn put<T>(&self, store: &Store, when: When, ask: impl FnOnce(&Inquiry<'_>, &Question<'_>) -> T) -> T {
        let inquiry = inquiry(store, self.label.database.as_deref());
        let object = self.object(&inquiry);
        ask(&inquiry, &Question { principal: &self.principal, privilege: self.privilege, object: &object, when })
    }

    fn object(&self, inquiry: &Inquiry<'_>) -> ObjectName {
        let Label { kind, object, .. } = &self.label;
        let is_system = *kind == inquiry.now.catalog.profile().kinds[0].family;
        let text = match &**kind {
            "column" => object.to_string(),
            _ if is_system => kind.to_string(),
            _ => format!("{kind} {object}"),
        };
        inquiry.object_name(&text).unwrap()
    }

    fn check(&self, store: &Store, when: When) -> bool {
        self.put(store, when, |inquiry, question| inquiry.check(question).unwrap().value)
    }

    /// What `why` says of its paths, and what `who` lists.
    fn reasons(&self, store: &Store, when: When) -> Vec<String> {
        self.put(store, when, |inquiry, question| {
            let lines = inquiry.why(question).unwrap().lines.into_iter().skip(1);
            let who = inquiry.who(question.privilege, question.object, when, &Filter::default(), Detail::Full);
            lines.map(|line| format!("{line:?}")).chain([format!("{:?}", who.unwrap().value)]).collect()
        })
    }
}

fn inquiry<'a>(store: &'a Store, database: Option<&str>) -> Inquiry<'a> {
    Inquiry::new(&store.archive().history, store.now().unwrap(), PrincipalId::ROOT, Place::new(database)).unwrap()
}

fn target(catalog: &Catalog, (_, _, object, column): Cell) -> Target<'_> {
    Target { object: catalog.object(object).unwrap(), column }
}

/// What `check` says of every privilege of every principal that a statement made, on everything.
fn grid(moment: &Moment) -> BTreeMap<Cell, bool> {
    let (catalog, mut grid) = (&moment.catalog, BTreeMap::new());
    let made = catalog.principals().filter(|role| role.id != PrincipalId::ROOT && !role.attributes.has(BUILTIN));
    for (role, object) in made.flat_map(|role| catalog.objects().map(move |object| (role, object))) {
        for column in object.columns.iter().map(|column| Some(column.id)).chain([None]) {
            for privilege in catalog.kind(object).valid_for(column.is_some()).iter() {
                let answer = catalog.check(role.id, privilege, Target { object, column }, moment.at).unwrap();
                grid.insert((role.id, privilege, object.id, column), answer);
            }
        }
    }
    grid
}

/// A cell with that answer, mostly on an object that a statement made.
fn pick(dice: &mut Dice, catalog: &Catalog, grid: &BTreeMap<Cell, bool>, answer: bool) -> Option<Cell> {
    let cells: Vec<_> = grid.iter().filter(|cell| *cell.1 == answer).map(|cell| *cell.0).collect();
    let made: Vec<_> = cells.iter().copied().filter(|&cell| target(catalog, cell).object.owned.seq > 1).collect();
    let from = if made.is_empty() || dice.below(6) == 0 { cells } else { made };
    (!from.is_empty()).then(|| dice.pick(&from))
}

/// Calls `test` for each world and seed.
fn each_history(test: impl Fn(&World, u64, &Store, &TestClock)) {
    for (world, seed) in WORLDS.iter().flat_map(|world| seeds().map(move |seed| (world, seed))) {
        println!("{} with seed {seed}", (world.profile)().name);
        let clock = TestClock::new();
        test(world, seed, &world.store(&clock), &clock);
    }
}

#[test]
fn an_answer_about_a_past_moment_is_the_one_that_was_given_live() {
    each_history(|world, seed, store, clock| {
        let (mut dice, mut given) = (Dice(seed), vec![]);
        world.live_through(store, clock, seed, STEPS, |_| {
            // Some of these moments come after an expiry and before the next commit.
            clock.advance(dice.below(4) as i64 * MINUTE / 4);
            let now = store.now().unwrap();
            let grid = grid(&now);
            for cell in [true, false].into_iter().filter_map(|answer| pick(&mut dice, &now.catalog, &grid, answer)) {
                let asked = Asked::of(&now.catalog, cell);
                assert_eq!(asked.check(store, When::Now), grid[&cell], "{asked:?}");
                given.push((now.at, grid[&cell], asked.reasons(store, When::Now), asked));
            }
        });
        assert!(given.len() > STEPS);
        for (at, answer, reasons, asked) in given {
            assert_eq!(asked.check(store, When::Time(at)), answer, "{asked:?} at {at}");
            assert_eq!(asked.reasons(store, When::Time(at)), reasons, "{asked:?} at {at}");
        }
    });
}

#[test]
fn who_what_and_why_agree_with_check() {
    each_history(|world, seed, store, clock| {
        let mut dice = Dice(seed);
        world.live_through(store, clock, seed, STEPS, |_| {
            let now = store.now().unwrap();
            let (catalog, grid, all) = (&*now.catalog, grid(&now), Filter::default());
            let answer = dice.below(3) > 0;
            let Some(cell) = pick(&mut dice, catalog, &grid, answer) else { return };
            let asked = Asked::of(catalog, cell);
            asked.put(store, When::Now, |inquiry, question| {
                assert_eq!(inquiry.why(question).unwrap().is_allowed, answer, "{asked:?}");
                let who = inquiry.who(cell.1, question.object, When::Now, &all, Detail::Full).unwrap().value;
                let listed: BTreeSet<_> = who.iter().filter(|row| row.holds).map(|row| &row.principal).collect();
                let holds = |id| catalog.check(id, cell.1, target(catalog, cell), now.at).unwrap();
                let holders = catalog.principals().filter(|role| holds(role.id)).map(|role| &role.name);
                assert_eq!(listed, holders.collect(), "who, for {asked:?}");
                assert!(who.iter().all(|row| !row.via.is_empty()), "who gives no reason, for {asked:?}");
            });

            let what = inquiry(store, None).what(&asked.principal, When::Now, &all).unwrap().value;
            let listed: BTreeSet<_> = what.into_iter().map(|held| (held.privilege, held.label)).collect();
            let is_on_whole =
                |held: &Cell| held.3.is_some() && grid.get(&(held.0, held.1, held.2, None)) == Some(&true);
            let held = grid.iter().filter(|(held, answer)| held.0 == cell.0 && **answer && !is_on_whole(held));
            let spelled = |held: Cell| (catalog.vocabulary().name(held.1).clone(), Asked::of(catalog, held).label);
            assert_eq!(listed, held.map(|(held, _)| spelled(*held)).collect(), "what {} holds", asked.principal);
        });
    });
}

/// The moments after each statement and half a minute later, which is when grants expire.
fn moments(world: &World, seed: u64, store: &Store, clock: &TestClock) -> Vec<(Moment, BTreeMap<Cell, bool>)> {
    let mut moments = vec![];
    world.live_through(store, clock, seed, STEPS, |_| {
        let now = store.now().unwrap();
        let later = Moment { at: Timestamp(clock.now().0 + MINUTE / 2), ..now.clone() };
        moments.extend([now, later].map(|moment| (moment.clone(), grid(&moment))));
    });
    clock.advance(MINUTE);
    moments
}

#[test]
fn diff_lists_exactly_the_answers_that_changed() {
    each_history(|world, seed, store, clock| {
        let (moments, mut dice, mut changes) = (moments(world, seed, store, clock), Dice(seed), 0);
        for _ in 0..30 {
            let first = dice.below(moments.len());
            let second = if dice.below(2) == 0 { dice.below(moments.len()) } else { (first + 2) % moments.len() };
            let ((from, before), (to, after)) = (&moments[first], &moments[second]);
            let sides = [&*to.catalog, &*from.catalog];
            let spelled = |cell: Cell| {
                let has_it = |side: &&Catalog| {
                    side.object(cell.2).is_ok_and(|object| cell.3.is_none_or(|id| object.column(id).is_some()))
                };
                let principal = sides.iter().find_map(|side| side.principal(cell.0).ok()).unwrap().name.clone();
                let side = sides.into_iter().find(has_it).unwrap();
                (principal, side.vocabulary().name(cell.1).clone(), Label::of(side, target(side, cell)))
            };
            let holds = |grid: &BTreeMap<Cell, bool>, cell: &Cell| grid.get(cell) == Some(&true);
            let changed = before.keys().chain(after.keys()).filter(|cell| holds(before, cell) != holds(after, cell));
            let (mut possible, mut needed) = (BTreeSet::new(), BTreeSet::new());
            for cell in changed {
                let row = (holds(after, cell), spelled(*cell));
                // A column need not be listed where it just goes along with its table.
                let whole = (cell.0, cell.1, cell.2, None);
                let follows =
                    |grid: &BTreeMap<Cell, bool>| grid.get(cell).is_none_or(|own| *own == holds(grid, &whole));
                needed.extend((cell.3.is_none() || !follows(before) || !follows(after)).then(|| row.clone()));
                possible.insert(row);
            }

            let period = [When::Time(from.at), When::Time(to.at)];
            let diff = inquiry(store, None).diff(period, &Filter::default(), Detail::Full).unwrap().value;
            let is_stock = |name: &str| {
                let role = sides.iter().find_map(|side| side.principal_named(name)).unwrap();
                role.id == PrincipalId::ROOT || role.attributes.has(BUILTIN)
            };
            let rows = diff.into_iter().filter(|row| &*row.principal != "PUBLIC" && !is_stock(&row.principal));
            let listed: BTreeSet<_> = rows
                .filter_map(|row| {
                    row.access.map(|(privilege, label)| (row.is_gained, (row.principal, privilege, label)))
                })
                .collect();
            assert_eq!(needed.difference(&listed).next(), None, "not listed for {period:?}");
            assert_eq!(listed.difference(&possible).next(), None, "wrongly listed for {period:?}");
            changes += needed.len();
        }
        assert!(changes > 10);
    });
}

#[test]
fn who_between_covers_exactly_the_moments_at_which_check_allows() {
    each_history(|world, seed, store, clock| {
        let (moments, mut dice, mut compared) = (moments(world, seed, store, clock), Dice(seed), 0);
        for _ in 0..12 {
            let first = dice.below(moments.len());
            let period = &moments[first..=first + dice.below(moments.len() - first)];
            let (moment, grid) = &period[dice.below(period.len())];
            let Some(cell) = pick(&mut dice, &moment.catalog, grid, true) else { continue };
            let asked = Asked::of(&moment.catalog, cell);
            let ends = [&period[0], &period[period.len() - 1]].map(|end| When::Time(end.0.at));
            let tenures = asked.put(store, When::Now, |inquiry, question| {
                inquiry.who_between(cell.1, question.object, ends, &Filter::default(), Detail::Full).unwrap().value
            });
            // It follows everything that had the name at some moment of the period.
            let named = |(moment, grid): &'_ (Moment, BTreeMap<Cell, bool>)| {
                let same = grid.keys().filter(|other| (other.0, other.1) == (cell.0, cell.1));
                let same = same.filter(|other| Asked::of(&moment.catalog, **other).label == asked.label);
                same.map(|other| (other.2, other.3)).collect::<Vec<_>>()
            };
            let subjects: BTreeSet<_> = period.iter().flat_map(named).collect();
            let history = &store.archive().history;
            let own: Vec<_> = tenures
                .iter()
                .filter(|tenure| {
                    let then = history.at_time(&store.now().unwrap(), tenure.from).unwrap();
                    then.catalog.principal_named(&tenure.principal).is_some_and(|role| role.id == cell.0)
                })
                .collect();
            for (moment, grid) in period {
                let held = subjects.iter().filter(|on| grid.get(&(cell.0, cell.1, on.0, on.1)) == Some(&true));
                let covering =
                    own.iter().filter(|one| one.from <= moment.at && one.until.is_none_or(|end| moment.at < end));
                assert_eq!(covering.count() > 0, held.count() > 0, "{asked:?} at {}: {own:?}", moment.at);
                compared += 1;
            }
        }
        assert!(compared > 20);
    });
}

#[test]
fn the_statements_that_why_suggests_remove_the_access() {
    each_history(|world, seed, store, clock| {
        let (mut dice, mut removed) = (Dice(seed), 0);
        world.live_through(store, clock, seed, STEPS, |_| {
            let now = store.now().unwrap();
            let Some(cell) = pick(&mut dice, &now.catalog, &grid(&now), true) else { return };
            let asked = Asked::of(&now.catalog, cell);
            let why = asked.put(store, When::Now, |inquiry, question| inquiry.why(question).unwrap());
            if why.lines.iter().any(|line| line.step == "permanent") {
                return;
            }
            let (fork, root) = (Fork::of(store).unwrap(), &now.catalog.profile().root_user);
            let inside = now.catalog.database_of(target(&now.catalog, cell).object.parent);
            let mut session = fork.store.session(root, inside.map(|database| &*database.name)).unwrap();
            for line in why.lines.iter().filter(|line| line.step == "remove") {
                session.execute_blocking(&line.detail).unwrap_or_else(|error| panic!("{}: {error}", line.detail));
            }
            let after = fork.store.now().unwrap();
            let still = after.catalog.check(cell.0, cell.1, target(&after.catalog, cell), after.at).unwrap();
            assert!(!still, "{asked:?} after {:#?}", why.lines);
            removed += 1;
        });
        assert!(removed > STEPS / 3);
    });
}
