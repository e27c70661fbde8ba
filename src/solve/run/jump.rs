//! What happens at an instant: switches flip, events fire, slides begin and end, and species meet or leave 0.

use super::Run;
use crate::solve::field::{Coordinate, Slide};
use crate::solve::step::Reading;
use crate::solve::triggers::Triggers;
use crate::solve::{Cause, Failure, System};
use crate::symbolic::Traits;

/// Events may set each other off this many times at one instant.
const MAX_ROUNDS: usize = 1000;
/// Jumps within this share of the time count as one crowd.
const CLOSE: f64 = 1e-7;
/// A value below this may have underflowed, and is worked out again in wide arithmetic.
const NEAR_UNDERFLOW: f64 = 1e-290;
/// When a slide ends, its edge is moved back by this share of what the guard could travel in a step.
const EDGE_MARGIN: f64 = 1e-11;

/// What is remembered from one jump to the next.
pub struct JumpMemory {
    /// Nothing can jump within a step.
    pub is_needless: bool,
    /// Since the last step.
    pub has_jumped: bool,
    /// How far each guard had drifted from 0 when its slide ended.
    pub offsets: Vec<f64>,
    pub triggers: Triggers,
    crowd: JumpCrowd,
}

/// The time of a recent jump, and how many have followed it closely.
#[derive(Clone, Copy)]
struct JumpCrowd {
    since: f64,
    count: usize,
}

impl JumpMemory {
    pub fn new(system: &System) -> Self {
        let runs_out = (0..system.dimension()).any(|state| system.can_run_out(state));
        Self {
            is_needless: system.switches.is_empty() && !runs_out && system.moving_delays.is_none(),
            has_jumped: false,
            offsets: vec![0.0; system.switches.len()],
            triggers: Triggers::new(system),
            crowd: JumpCrowd {
                since: 0.0,
                count: 0,
            },
        }
    }
}

impl Run<'_> {
    pub(super) fn begin(&mut self) -> Result<(), Failure> {
        self.watch.offsets.fill(0.0);
        self.field.load(self.time, &self.point);
        self.settle_modes();
        let conditions = self.field.guards().split_off(self.watch.offsets.len());
        self.watch
            .triggers
            .begin(self.field.system, &conditions, &mut self.log);
        self.apply_jumps()
    }

    pub(super) fn jump(&mut self) -> Result<(), Failure> {
        self.log.stats.jumps += 1;
        self.watch.has_jumped = true;
        let JumpCrowd { since, count } = self.watch.crowd;
        let is_close = self.time - since <= CLOSE * self.time || self.has_unresolved_steps();
        self.watch.crowd = if is_close {
            JumpCrowd {
                since,
                count: count + 1,
            }
        } else {
            JumpCrowd {
                since: self.time,
                count: 0,
            }
        };
        if count > MAX_ROUNDS + 2 * self.point.len() {
            return self.fail(Cause::PileUp { event: None });
        }
        self.apply_jumps()
    }

    /// Whether the steps of some `floor` lie closer together than the error allowed in the states, as those of
    /// `mod(tan(x), 2)` do by a pole. When each is passed is then unknown, and the run would crawl through them.
    fn has_unresolved_steps(&mut self) -> bool {
        let switches = &self.field.system.switches;
        if !switches
            .iter()
            .any(|switch| switch.is_floor && switch.guard.has(Traits::STATE))
        {
            return false;
        }
        let blurred = self
            .point
            .iter()
            .enumerate()
            .map(|(state, &value)| value + self.tolerance.allowed(state, value, value, 0.0));
        let [beside, here] = [blurred.collect(), self.point.clone()].map(|point: Vec<f64>| {
            self.field.load(self.time, &point);
            self.field.guards()
        });
        switches
            .iter()
            .zip(beside.iter().zip(here))
            .any(|(switch, (beside, here))| switch.is_floor && (beside - here).abs() > 1.0)
    }

    fn apply_jumps(&mut self) -> Result<(), Failure> {
        self.field
            .past
            .iter_mut()
            .for_each(|past| past.inside = f64::INFINITY);
        self.follow_moving_delays()?;
        let before = self.field.modes().to_vec();
        self.end_slides();
        let has_fired = self.fire_events()?;
        let flipped: Vec<_> = (0..before.len())
            .filter(|&switch| self.field.modes()[switch] != before[switch])
            .collect();
        for &switch in flipped.iter().filter(|_| !has_fired) {
            self.begin_slide(switch, before[switch]);
        }
        if self.tend_zeros(&before) || has_fired || !flipped.is_empty() {
            self.agenda.note_jump(self.time);
        }
        if has_fired {
            self.control.size = 0.0;
        }
        self.field.refresh();
        self.follow_moving_delays()?;
        self.require_tables()
    }

    /// Notes the breaks that they have met, and gives each the piece of the past that it reads from now on.
    fn follow_moving_delays(&mut self) -> Result<(), Failure> {
        if self.field.moving.is_some() {
            self.field.load(self.time, &self.point);
        }
        let Some(moving) = &mut self.field.moving else {
            return Ok(());
        };
        let delays = &self.field.delays;
        if let Some(index) = moving.invalid(self.time, delays) {
            let (state, _) = self.field.system.delays[index];
            let name = self.field.system.model.states[state].name;
            let fault = if delays[index].is_nan() {
                "has no value"
            } else {
                "turns negative, so that it would look into the future"
            };
            return self.fail(Cause::Invalid(format!(
                "the delay with which {name} is recalled {fault}"
            )));
        }
        moving
            .passed(self.time, delays)
            .for_each(|source| self.agenda.note_passage(self.time, source));
        moving.choose_pieces(self.time, delays, |moment| {
            self.agenda.breaks_around(moment)
        });
        Ok(())
    }

    /// A comparison with a table that has ended would only come out false, and the run would go on.
    fn require_tables(&mut self) -> Result<(), Failure> {
        let system = self.field.system;
        let modes = self.field.modes();
        if system
            .tables
            .iter()
            .all(|(rows, switch)| (0.0..rows.values.len() as f64).contains(&modes[*switch]))
        {
            return Ok(());
        }
        self.field.load(self.time, &self.point);
        let densities = &self.field.inputs[..self.point.len()];
        system
            .beyond_table(&self.field.parameters, self.time, densities)
            .map_or(Ok(()), |cause| self.fail(cause))
    }

    pub(super) fn is_sliding(&self, switch: usize) -> bool {
        self.field.slides.iter().any(|slide| slide.switch == switch)
    }

    /// The switches whose guards, at the inputs last loaded, call for another mode; with that mode.
    pub(super) fn flipped_switches(&mut self) -> Vec<(usize, f64)> {
        let guards = self
            .field
            .system
            .switches
            .iter()
            .zip(self.field.guards())
            .zip(&self.watch.offsets);
        let live = guards.map(|((switch, guard), offset)| switch.mode_at(guard - offset));
        let mut flipped: Vec<_> = live.enumerate().collect();
        flipped.retain(|&(switch, mode)| {
            mode != self.field.modes()[switch] && !mode.is_nan() && !self.is_sliding(switch)
        });
        flipped
    }

    /// A guard may depend on earlier modes, so this repeats until none changes.
    fn settle_modes(&mut self) {
        for _ in 0..self.watch.offsets.len() {
            let flipped = self.flipped_switches();
            if flipped.is_empty() {
                break;
            }
            flipped
                .into_iter()
                .for_each(|(switch, mode)| self.field.modes()[switch] = mode);
        }
    }

    fn fire_events(&mut self) -> Result<bool, Failure> {
        let system = self.field.system;
        let mut due = self.agenda.take_due(self.time);
        for round in 0..MAX_ROUNDS {
            self.field.load(self.time, &self.point);
            (0..self.point.len())
                .filter(|&s| system.model.states[s].is_species)
                .for_each(|s| self.field.inputs[s] = self.field.inputs[s].max(0.0));
            self.settle_modes();
            let conditions = self.field.guards().split_off(system.switches.len());
            due.extend(self.watch.triggers.turned_true(system, &conditions));
            due.sort_unstable();
            if due.is_empty() || self.log.stopped {
                return Ok(round > 0);
            }
            let event = due.remove(0);
            let changes = self.watch.triggers.fire(
                system,
                event,
                (&self.field.inputs, &self.field.parameters),
                &mut self.log,
            );
            for (state, value) in changes.or_else(|cause| self.fail(cause))? {
                self.assign(event, state, value);
            }
            self.field.slides.clear();
            self.chart_changed();
        }
        self.fail(Cause::PileUp { event: None })
    }

    /// A species too rare for a double keeps its logarithm, so that halving it does not wipe it out.
    fn assign(&mut self, event: usize, state: usize, value: f64) {
        use crate::compile::Wide;
        let system = self.field.system;
        let mut reading = Reading::plain(value);
        if value < NEAR_UNDERFLOW && self.field.chart[state] == Coordinate::Logarithm {
            let mut inputs: Vec<Wide> = self.field.inputs.iter().copied().map(Wide::from).collect();
            inputs[state] = Wide::exp(self.point[state]);
            let parameters: Vec<_> = self
                .field
                .parameters
                .iter()
                .copied()
                .map(Wide::from)
                .collect();
            let place = system.model.events[event]
                .assignments
                .iter()
                .position(|(assigned, _)| *assigned == state);
            let wide = system.actions[event].tape.evaluate(&inputs, &parameters)
                [place.expect("the event assigns it")];
            if wide.is_positive() {
                reading = Reading::logarithm(wide.ln());
            }
        }
        self.point[state] = reading.value;
        self.field.chart[state] = if reading.is_logarithm {
            Coordinate::Logarithm
        } else {
            Coordinate::Density
        };
    }

    /// A switch slides if each of its two sides drives the state back to the other.
    fn begin_slide(&mut self, switch: usize, old_mode: f64) {
        let lower = self.field.modes()[switch].min(old_mode);
        if self.is_sliding(switch)
            || self.field.modes()[switch].max(old_mode) != lower + 1.0
            || self.time == 0.0
        {
            return;
        }
        let [below, above] =
            [lower, lower + 1.0].map(|mode| self.field.speeds(&[(switch, mode)])[switch]);
        if below > 0.0 && above < 0.0 {
            self.field.slides.push(Slide {
                switch,
                lower,
                weight: 0.5,
            });
        }
    }

    fn end_slides(&mut self) {
        if self.field.slides.is_empty() {
            return;
        }
        // A switch that flips now may be what ends a slide.
        self.field.load(self.time, &self.point);
        self.settle_modes();
        self.field
            .unheld_rates(self.time, &self.point, &mut self.point.clone());
        let (kept, ended) = self
            .field
            .slides
            .iter()
            .partition::<Vec<Slide>, _>(|slide| (0.0..=1.0).contains(&slide.weight));
        self.field.slides = kept;
        for Slide {
            switch,
            lower,
            weight,
        } in ended
        {
            let rises = weight > 0.5;
            self.field.modes()[switch] = lower + f64::from(u8::from(rises));
            // The state leaves along the edge, so the edge is moved a hair behind it.
            let edge = if self.field.system.switches[switch].is_floor {
                lower + 1.0
            } else {
                0.0
            };
            let push =
                [lower, lower + 1.0].map(|mode| self.field.speeds(&[(switch, mode)])[switch].abs());
            let margin = EDGE_MARGIN * (push[0] + push[1]) * self.control.taken;
            self.watch.offsets[switch] =
                self.field.guards()[switch] - edge + if rises { -margin } else { margin };
        }
    }

    /// Holds at 0 the species that are pushed below it, and frees those that are not. True if any changed.
    fn tend_zeros(&mut self, modes_before: &[f64]) -> bool {
        let is_down = |run: &Self, s: usize| {
            run.field.chart[s] == Coordinate::Held || (run.can_run_out(s) && run.point[s] <= 0.0)
        };
        let down: Vec<_> = (0..self.point.len())
            .filter(|&state| is_down(self, state))
            .collect();
        if down.is_empty() {
            return false;
        }
        let chart = self.field.chart.clone();
        let crossed: Vec<_> = down.iter().map(|&state| self.point[state] < 0.0).collect();
        down.iter().for_each(|&state| self.point[state] = 0.0);
        let mut rates = self.point.clone();
        self.field.unheld_rates(self.time, &self.point, &mut rates);
        // A loss such as `if x > 0 then c else 0` has ended by now.
        let falling: Vec<_> = modes_before.iter().copied().enumerate().collect();
        for (&state, has_crossed) in down.iter().zip(crossed) {
            if rates[state] < 0.0 {
                self.log.note_held(state, self.time);
                self.field.chart[state] = Coordinate::Held;
            } else if rates[state] > 0.0 {
                self.field.chart[state] = Coordinate::Density;
            } else if has_crossed
                && self.previous[state] > 0.0
                && self
                    .field
                    .with_modes(&falling, |field| field.fades(state, self.time, &self.point))
            {
                // Its fall was too abrupt for the step to see it level off. It is tiny, and it is not gone.
                self.point[state] = self.previous[state] * f64::EPSILON;
            } else if has_crossed {
                self.field.chart[state] = Coordinate::Held;
            }
        }
        self.chart_changed();
        chart != self.field.chart
    }
}
