//! Tells an infection by its equations: each new case takes one individual from a susceptible class of its own
//! population. Equations that have that form are called an infection whatever they are meant for.

use indexmap::IndexMap;

use super::processes::{self, is_remainder, states_in, without};
use super::steady;
use crate::model::{Model, State};
use crate::numeric::square::blocks;
use crate::symbolic::{Expr, Function, Traits};

pub struct Infection {
    /// The classes that carry it.
    pub infected: Vec<usize>,
    /// Those in which there are new cases.
    pub hosts: Vec<Host>,
}

/// Classes among which individuals pass.
pub struct Host {
    pub classes: Vec<usize>,
    /// Those that can catch it, the largest first. There are none if they are written like `1 - I`.
    pub susceptible: Vec<usize>,
    /// The classes that only the infection fills.
    pub touched: Vec<usize>,
    /// Each of those, with the largest susceptible class that it is filled from.
    pub origins: Vec<(usize, usize)>,
    /// With its delays.
    pub new_cases: Expr,
}

/// A term without its number, and that number in each equation that has it.
struct Process {
    rate: Expr,
    effects: Vec<(usize, Expr)>,
}

impl Process {
    fn net(&self) -> Expr {
        Expr::sum(self.effects.iter().map(|(_, amount)| *amount))
    }

    fn givers(&self) -> impl Iterator<Item = usize> {
        self.effects
            .iter()
            .filter(|(_, amount)| amount.looks_negative())
            .map(|(state, _)| *state)
    }

    fn takers(&self) -> impl Iterator<Item = usize> {
        self.effects
            .iter()
            .filter(|(_, amount)| !amount.looks_negative())
            .map(|(state, _)| *state)
    }

    /// Whether it only takes back a share of `other`, as the `e` of `(1 - e)*b*V*I` does.
    fn lessens(&self, other: &Process, model: &Model) -> bool {
        let share = self.rate / other.rate;
        let reversed = other
            .effects
            .iter()
            .map(|&(state, amount)| (state, -amount));
        !share.has(Traits::VARYING)
            && reversed.eq(self.effects.iter().copied())
            && model.value_of(share) <= 1.0
    }

    /// The states of which it is a multiple.
    fn parties(&self) -> Vec<usize> {
        let is_power =
            |own: &Expr| own.base().as_symbol().is_some() && !own.exponent().looks_negative();
        self.rate
            .factors()
            .into_iter()
            .filter(is_power)
            .map(Expr::base)
            .flat_map(states_in)
            .collect()
    }

    /// Whether it moves individuals and makes none. A number may stand for a transfer and a death together.
    fn is_transfer(&self) -> bool {
        let has_deaths = self.net().looks_negative() && states_in(self.rate).len() == 1;
        self.takers().next().is_some() && (self.net().is_zero() || has_deaths)
    }

    /// Whether it moves individuals from a susceptible class to the infected, who take part in it and are not used up.
    fn is_contact(&self, susceptible: usize, infected: &[usize]) -> bool {
        self.net().is_zero()
            && self.givers().count() == 1
            && !infected.contains(&susceptible)
            && self.parties().contains(&susceptible)
            && states_in(self.rate)
                .iter()
                .any(|state| infected.contains(state))
            && self
                .effects
                .iter()
                .any(|(state, _)| infected.contains(state))
            && self.effects.iter().any(|(state, _)| *state == susceptible)
    }
}

/// A delayed case is the same one, less those who died on the way.
fn undelayed(term: Expr) -> Expr {
    let is_survival = |own: &Expr| own.as_call(Function::Exp).is_some() && !own.has(Traits::STATE);
    let kept = term
        .factors()
        .into_iter()
        .filter(|own| !(term.has(Traits::DELAY) && is_survival(own)));
    steady::without_delays(&[Expr::product(kept)])[0]
}

/// The terms of a state's change, multiplied out.
fn terms_of(state: &State) -> Vec<Expr> {
    processes::terms(steady::change(state), &|_| true)
}

/// Whether `rate` has a factor in `state` alone, other than the state itself.
fn saturates_in(rate: Expr, state: usize) -> bool {
    rate.factors()
        .into_iter()
        .any(|factor| states_in(factor) == [state] && factor.as_symbol().is_none())
}

struct Ledger<'a> {
    model: &'a Model,
    residuals: Vec<Expr>,
    processes: Vec<Process>,
    /// Whether a transfer changes each state.
    is_class: Vec<bool>,
}

/// Several strains count as one infection, even if one takes over the hosts of another.
pub fn recognise(model: &Model, lineages: &[Vec<usize>]) -> Option<Infection> {
    let ledger = Ledger::new(model);
    let mut infected: Vec<usize> = Vec::new();
    loop {
        let is_new_strain = |lineage: &&Vec<usize>| {
            lineage.iter().any(|class| !infected.contains(class))
                && ledger.infection(lineage, &infected).is_some()
        };
        let strains: Vec<_> = lineages.iter().filter(is_new_strain).flatten().collect();
        if strains.is_empty() {
            return ledger.infection(&infected, &[]);
        }
        infected.extend(strains);
        infected.sort_unstable();
        infected.dedup();
    }
}

/// With the infected classes given.
pub fn among(model: &Model, infected: &[usize]) -> Option<Infection> {
    Ledger::new(model).infection(infected, &[])
}

impl<'a> Ledger<'a> {
    fn new(model: &'a Model) -> Self {
        let residuals = steady::residuals(model);
        let mut effects: IndexMap<Expr, Vec<_>> = IndexMap::new();
        for (state, own) in model.states.iter().enumerate() {
            for term in Expr::sum(terms_of(own).into_iter().map(undelayed)).terms() {
                let (amount, rate) = term.split_coefficient();
                effects.entry(rate).or_default().push((state, amount));
            }
        }
        let read = states_in(Expr::sum(effects.keys().copied()));
        // A count of cases gains what the infected do, and is no class of individuals.
        let without_counts = |(rate, effects): (Expr, Vec<(usize, Expr)>)| {
            let counted = effects
                .iter()
                .copied()
                .filter(|(state, _)| read.contains(state))
                .collect();
            let [part, whole] = [counted, effects].map(|effects| Process { rate, effects });
            if part.effects.len() > 1 && part.net().is_zero() {
                part
            } else {
                whole
            }
        };
        let processes: Vec<_> = effects.into_iter().map(without_counts).collect();
        let mut is_class = vec![false; model.dimension()];
        let transfers = processes.iter().filter(|process| process.is_transfer());
        transfers
            .flat_map(|process| &process.effects)
            .for_each(|(state, _)| is_class[*state] = true);
        Self {
            model,
            residuals,
            processes,
            is_class,
        }
    }

    /// `rivals` are classes of other strains, which are no predators.
    fn infection(&self, infected: &[usize], rivals: &[usize]) -> Option<Infection> {
        (infected.len() > 1 || self.is_class[*infected.first()?]).then_some(())?;
        let is_preyed_on = self.processes.iter().any(|process| {
            process.givers().any(|state| infected.contains(&state))
                && process
                    .takers()
                    .filter(|state| !rivals.contains(state))
                    .any(|state| !infected.contains(&state) && process.parties().contains(&state))
                && process
                    .parties()
                    .iter()
                    .any(|state| infected.contains(state))
                && !self
                    .processes
                    .iter()
                    .any(|other| process.lessens(other, self.model))
        });
        (!is_preyed_on).then_some(())?;
        let populations = self.populations();
        let host = |classes: &Vec<usize>| self.by_contact(classes, infected);
        let mut hosts: Vec<_> = populations.iter().filter_map(host).collect();
        if hosts.is_empty() {
            let carrying = populations
                .iter()
                .filter(|classes| classes.iter().any(|class| infected.contains(class)));
            hosts = carrying
                .map(|classes| self.by_remainder(classes, infected))
                .collect::<Option<_>>()?;
        }
        hosts.sort_by_key(|host| host.classes[0]);
        Some(Infection {
            infected: infected.to_vec(),
            hosts,
        })
    }

    fn populations(&self) -> Vec<Vec<usize>> {
        let size = self.model.dimension();
        let mut is_linked = vec![false; size * size];
        for process in self
            .processes
            .iter()
            .filter(|process| process.is_transfer())
        {
            for (from, to) in process
                .givers()
                .flat_map(|from| process.takers().map(move |to| (from, to)))
            {
                (is_linked[from * size + to], is_linked[to * size + from]) = (true, true);
            }
        }
        let mut populations = blocks(size, |a, b| is_linked[a * size + b]);
        populations
            .iter_mut()
            .for_each(|classes| classes.sort_unstable());
        populations
    }

    /// The classes to which the infected pass when they are so no longer.
    fn recovered(&self, infected: &[usize]) -> Vec<usize> {
        let leaves = |process: &&Process| {
            process.is_transfer()
                && matches!(states_in(process.rate)[..], [only] if infected.contains(&only))
        };
        self.processes
            .iter()
            .filter(leaves)
            .flat_map(Process::takers)
            .filter(|to| !infected.contains(to))
            .collect()
    }

    fn by_contact(&self, classes: &[usize], infected: &[usize]) -> Option<Host> {
        let contacts = |class: usize| {
            self.processes
                .iter()
                .filter(move |own| own.is_contact(class, infected))
        };
        // What looks like a share of the cases taken back is predation, if there are no cases.
        let has_cases = |class: usize| {
            self.processes.iter().any(|own| {
                own.givers().any(|giver| giver == class)
                    && own.takers().any(|taker| infected.contains(&taker))
            })
        };
        let mut susceptible: Vec<_> = classes
            .iter()
            .copied()
            .filter(|&class| contacts(class).count() > 0 && has_cases(class))
            .collect();
        let start = self.model.start();
        susceptible.sort_by(|&a, &b| start[b].total_cmp(&start[a]));
        let main = *susceptible.first()?;
        let recovered = self.recovered(infected);
        // Prey breed and their predators never turn into anything else; and a host does not live on its own kind.
        let births = self.processes.iter().filter(|own| {
            own.takers().any(|state| state == main)
                && own.parties().contains(&main)
                && !own.is_contact(main, infected)
        });
        let births: Vec<_> = births.collect();
        let feeds = births
            .iter()
            .any(|process| process.is_transfer() && process.parties().len() > 1);
        let is_crowded_by_infected = self.processes.iter().any(|own| {
            own.givers().eq([main])
                && own.takers().next().is_none()
                && own.parties().iter().any(|party| infected.contains(party))
        });
        // A consumer's uptake saturates, and nothing comes of it but its food again.
        let is_uptake = contacts(main).any(|own| saturates_in(own.rate, main))
            && recovered.iter().all(|&own| own == main);
        (!feeds
            && !is_uptake
            && (births.is_empty() || !recovered.is_empty() || is_crowded_by_infected))
            .then_some(())?;
        let losses = susceptible.iter().flat_map(|&class| {
            let is_loss = move |term: &Expr| {
                contacts(class).any(|own| own.rate == undelayed(*term).split_coefficient().1)
            };
            terms_of(&self.model.states[class])
                .into_iter()
                .filter(is_loss)
        });
        let change = Expr::sum(losses);
        let is_touched = |class: &usize| {
            *class != main && (!susceptible.contains(class) || recovered.contains(class))
        };
        let mut origins = self.origins(
            &susceptible,
            &classes
                .iter()
                .copied()
                .filter(is_touched)
                .collect::<Vec<_>>(),
        );
        let touched = self.touched(origins.iter().map(|(class, _)| *class), infected, classes);
        origins.retain(|(class, _)| touched.contains(class));
        Some(Host {
            origins,
            touched,
            new_cases: without(self.model, steady::without_delays(&[change])[0], infected)?
                - change,
            classes: classes.to_vec(),
            susceptible,
        })
    }

    /// Logistic growth has a remainder too. An infection is caught from another population, or leaves a class behind.
    fn by_remainder(&self, classes: &[usize], infected: &[usize]) -> Option<Host> {
        let recovered = self.recovered(infected);
        let is_case = |class: usize, term: Expr| {
            let (remainders, sources): (Vec<_>, Vec<_>) = term
                .factors()
                .into_iter()
                .partition(|own| is_remainder(*own));
            let [remainder] = remainders[..] else {
                return false;
            };
            let is_foreign =
                |source: &usize| infected.contains(source) && !classes.contains(source);
            !term.looks_negative()
                && states_in(remainder).contains(&class)
                && (states_in(Expr::product(sources)).iter().any(is_foreign)
                    || states_in(remainder)
                        .iter()
                        .any(|own| recovered.contains(own)))
        };
        let terms = |class: usize| {
            steady::change(&self.model.states[class])
                .terms()
                .into_iter()
                .filter(move |&term| is_case(class, undelayed(term)))
        };
        let new_cases = Expr::sum(
            classes
                .iter()
                .copied()
                .filter(|class| infected.contains(class))
                .flat_map(terms),
        );
        (!new_cases.is_zero()).then(|| Host {
            touched: self.touched(classes.iter().copied(), infected, classes),
            classes: classes.to_vec(),
            susceptible: Vec::new(),
            origins: Vec::new(),
            new_cases,
        })
    }

    /// Those of `touched` that transfers reach from a susceptible class, each with the first that does.
    fn origins(&self, susceptible: &[usize], touched: &[usize]) -> Vec<(usize, usize)> {
        let mut origins: Vec<(usize, usize)> = Vec::new();
        for &origin in susceptible.iter().filter(|class| !touched.contains(class)) {
            let mut open = vec![origin];
            while let Some(from) = open.pop() {
                let onward = self
                    .processes
                    .iter()
                    .filter(|own| own.is_transfer() && own.givers().any(|giver| giver == from));
                for to in onward
                    .flat_map(Process::takers)
                    .filter(|to| touched.contains(to))
                {
                    if origins.iter().all(|(known, _)| *known != to) {
                        origins.push((to, origin));
                        open.push(to);
                    }
                }
            }
        }
        origins
    }

    fn touched(
        &self,
        candidates: impl Iterator<Item = usize>,
        infected: &[usize],
        classes: &[usize],
    ) -> Vec<usize> {
        let absent = candidates
            .filter(|class| !infected.contains(class))
            .chain(infected.iter().copied());
        let mut touched = processes::staying_absent(self.model, &self.residuals, absent.collect());
        touched.retain(|class| classes.contains(class));
        touched
    }
}

/// What a model's species are to each other, as far as its words depend on that.
pub enum Cast {
    Community,
    /// Stages or patches, each of which brings back the others.
    OnePopulation,
    Infection(Infection),
}

impl Cast {
    pub fn of(model: &Model) -> Self {
        if model.dimension() > super::equilibria::MAX_STATES || model.is_renewal() {
            return Cast::Community;
        }
        let model = &steady::without_zeros(&model.before_events().with_all_present());
        let lineages = processes::lineages(model);
        let is_one = |lineage: &Vec<usize>| {
            lineage.len() > 1
                && lineage.len() == model.states.iter().filter(|state| state.is_species).count()
        };
        match recognise(model, &lineages) {
            Some(infection) => Cast::Infection(infection),
            None if lineages.iter().any(is_one) => Cast::OnePopulation,
            None => Cast::Community,
        }
    }

    /// Whether two species are only classes of what the model follows.
    pub fn are_classes(&self, a: usize, b: usize) -> bool {
        let Cast::Infection(infection) = self else {
            return false;
        };
        [a, b].iter().all(|state| infection.involves(*state))
    }
}

impl Infection {
    /// Whether a term is in proportion to the susceptible, so that immunity would lessen it in proportion.
    pub fn needs_susceptible(&self, model: &Model, term: Expr) -> bool {
        let is_factor = |&class: &usize| {
            term.factors().contains(&model.states[class].symbol) && !saturates_in(term, class)
        };
        self.hosts.iter().any(|host| match host.susceptible[..] {
            [] => steady::without_delays(&[host.new_cases])[0]
                .terms()
                .contains(&term),
            _ => host.susceptible.iter().any(is_factor),
        })
    }

    pub fn involves(&self, state: usize) -> bool {
        self.infected.contains(&state)
            || self.hosts.iter().any(|host| host.classes.contains(&state))
    }
}
