//! The evidence for chaos and for tori: a run that keeps coming back and closes no orbit, with a Lyapunov exponent
//! that is clearly positive, or clearly 0. The exponent comes from two runs side by side, brought together again after
//! each leg (Benettin, Galgani and Strelcyn 1976), which works across switches, events and delays alike.

use super::follow::{Purpose, Pursuit, RunStage};
use super::recurrence::misses;
use super::trap::{Target, Trap};
use super::watch::RunHistory;
use super::{Attractor, Behaviour, Doubt, Effort, Survey, without};
use crate::algebra::reduction::Rhythm;
use crate::dynamics::course::Course;
use crate::dynamics::lyapunov::{self, Estimate, LogSize};
use crate::dynamics::periodic::bounds;
use crate::numeric::matrix::{distance, dot, largest};
use crate::solve::Snapshot;

/// The gap between the two runs, in units of each state, and their tolerance.
const GAP: f64 = 1e-5;
/// A map has only rounding for noise, and can stretch a gap very far in one generation.
const GAP_IN_MAPS: f64 = 1e-9;
const TOLERANCE: f64 = 1e-8;
const LEGS: usize = 256;
/// Chaos parts two runs a little at each swing, so an exponent of 0 means nothing over fewer.
const FEWEST_SWINGS: usize = 16;
const FEWEST_ROUNDS: usize = 64;
/// On a torus, the marks of two long spells cover the same ground to within this share.
const SAME_GROUND: f64 = 0.02;
/// A run that comes back this near, as a share of its range, is on a cycle that has yet to be closed.
const REPEATS: f64 = 1e-5;
/// Marks that spread less than this, in their unit, are those of a cycle.
const NO_SPREAD: f64 = 1e-4;
/// A trap keeps this many marks, and catches within this share of their range.
const CLOUD: usize = 600;
const CLOUD_RADIUS: f64 = 0.03;
/// For a state that does not move, but for the solver's noise.
const LEAST_CLOUD_RADIUS: f64 = 1e-6;
/// So many passages in a row must fall in a cloud for a run to be caught.
const STREAK: usize = 16;
const STREAK_IN_MAPS: usize = 200;
/// Two waves fill a surface, whose edges are reached far more slowly than those of a curve.
const SAME_GROUND_WITH_BEATS: f64 = 3.0 * SAME_GROUND;
/// Ranges this near, in their unit, count as overlapping.
const OVERLAP_SLACK: f64 = 1e-3;
/// As shares of the rounds: two parts that must overlap if the run keeps coming back, and two that must agree on a
/// torus.
const RETURN_PARTS: [[f64; 2]; 2] = [[0.5, 0.75], [0.875, 1.0]];
const STEADY_PARTS: [[f64; 2]; 2] = [[0.3, 0.65], [0.65, 1.0]];
/// The rounds are cut into so many parts. After the first, chaos would show a trend in them by a chance of 1 in 360.
const TREND_PARTS: usize = 7;
/// A negative exponent means a cycle, which is for the return map to find: the next verdict waits this many times as
/// long.
const WAIT_FOR_CYCLE: usize = 8;
/// The exponent of a long run is measured over one in so many of its rounds.
const MEASURED_DIVISOR: usize = 4;
/// A run has left its ground when it is beyond it by this many times its width. A species' troughs can be of any depth.
const STRAYED: f64 = 10.0;
/// Runs that have merged to rounding in a leg have closed their gap by at least this factor.
const LEAST_GROWTH: f64 = 1e-8;
/// A leg is shortened if the gap's logarithm changes by more, so that the gap stays small, and well above the noise.
const MOST_GAIN: f64 = 4.0;
/// One in so many legs is left out at first, while the gap is still turning towards the direction in which it grows.
const TRANSIENT_DIVISOR: usize = 8;

/// In rounds: the fewest that say anything, those that show a torus, and those after which chaos is no transient.
struct Lengths {
    fewest: usize,
    torus: usize,
    chaos: usize,
}

impl Lengths {
    const QUICK_MAP: Self = Self {
        fewest: 500,
        torus: 1500,
        chaos: 1500,
    };
    const THOROUGH_MAP: Self = Self {
        fewest: 500,
        torus: 4000,
        chaos: 64_000,
    };
    const QUICK_FLOW: Self = Self {
        fewest: 40,
        torus: 150,
        chaos: 150,
    };
    const THOROUGH_FLOW: Self = Self {
        fewest: 40,
        torus: 300,
        chaos: 1200,
    };
}

fn mean_round(RunHistory { rounds, .. }: &RunHistory) -> f64 {
    (rounds[rounds.len() - 1].time - rounds[0].time) / (rounds.len() - 1) as f64
}

impl<'a> Survey<'a> {
    fn lengths(&self) -> Lengths {
        match (self.model().is_map(), self.effort) {
            (true, Effort::Quick) => Lengths::QUICK_MAP,
            (true, Effort::Thorough) => Lengths::THOROUGH_MAP,
            (false, Effort::Quick) => Lengths::QUICK_FLOW,
            (false, Effort::Thorough) => Lengths::THOROUGH_FLOW,
        }
    }

    /// Called after each round, and once more when the run is over.
    pub(super) fn look_for_wandering(
        &mut self,
        run: &mut Pursuit<'a>,
        stage: RunStage,
    ) -> Option<Attractor> {
        let is_over = stage == RunStage::Over;
        let count = run.watch.rounds.len();
        let lengths = self.lengths();
        let is_due = count
            >= if is_over {
                lengths.fewest
            } else {
                run.next_verdict.max(lengths.torus)
            };
        // In a plane there is no room for either (Poincaré and Bendixson).
        if !is_due || self.explorer.is_planar_flow() || self.timing.rhythm == Rhythm::Drifting {
            return None;
        }
        run.next_verdict = 2 * count;
        let dying = run.watch.dying(&self.scales);
        let has_lasted = is_over || count >= lengths.chaos;
        if run.is_promising()
            || !self.keeps_coming_back(&run.watch, &dying)
            || self.has_trend(&run.watch, &dying)
        {
            return None;
        }
        // Waves with no common period make a torus of their own, to which runs are drawn.
        let is_beating = matches!(self.timing.rhythm, Rhythm::Beats(_));
        let is_ordered = self.keeps_order(&dying);
        if is_ordered && !is_beating {
            return None;
        }
        let is_steady = count >= lengths.torus / 2
            && self.covers_same_ground(&run.watch, &dying)
            && misses(&run.watch, &dying, &self.scales)
                .iter()
                .all(|miss| *miss > REPEATS);
        let fewest = FEWEST_ROUNDS.max(FEWEST_SWINGS * self.rounds_in_a_swing(&run.watch, &dying));
        let estimate = match run.suspected_chaos {
            Some(estimate) => estimate,
            None if is_steady || has_lasted => self.exponent(
                run,
                &dying,
                count
                    .min((2 * lengths.torus).max(count / MEASURED_DIVISOR))
                    .max(2 * fewest),
            )?,
            None => return None,
        };
        if estimate.is_clearly_positive() && (is_ordered || !has_lasted) {
            run.suspected_chaos = Some(estimate);
            return None;
        }
        if estimate.is_clearly_negative() {
            run.next_verdict = WAIT_FOR_CYCLE * count;
        }
        let is_long = estimate.duration >= fewest as f64 * mean_round(&run.watch);
        let is_regular = is_steady
            && is_long
            && (estimate.is_zero() || (is_beating && estimate.is_clearly_negative()));
        let kind = if self.explorer.reduction.has_integral {
            Behaviour::NeutralCycles
        } else {
            Behaviour::QuasiPeriodic
        };
        let attractor = Attractor::wandering(
            run.watch.range(0, &dying),
            &estimate,
            is_regular.then_some(kind),
        )?;
        let attractor = attractor.passing(&run.watch.rounds[count - 1].mark[..dying.len()]);
        self.trap_cloud(&run.watch, &attractor, &dying);
        Some(attractor)
    }

    /// Runs of one state cannot pass each other, so they cannot be chaotic, and under seasons they come to repeat
    /// (Massera 1950).
    fn keeps_order(&self, dying: &[bool]) -> bool {
        let model = self.model();
        let living = dying.iter().filter(|is_dying| !**is_dying).count();
        living <= 1 && !model.is_map() && model.events.is_empty() && self.timing.memory == 0.0
    }

    /// Beside another attractor, chaos may be a transient of thousands of rounds. It is followed for as long as can be
    /// afforded, and struck off if the run leaves it.
    pub(super) fn outlast_chaos(&mut self) {
        let is_regular = |known: &Attractor| known.kind < Behaviour::QuasiPeriodic;
        let Some(chaos) = self
            .attractors
            .iter()
            .find(|known| known.kind == Behaviour::Chaotic)
            .cloned()
        else {
            return;
        };
        if self.model().is_map() || !self.attractors.iter().any(is_regular) {
            return;
        }
        let clouds: Vec<_> = self
            .traps
            .extract_if(.., |trap| trap.attractor.is_same_as(&chaos))
            .collect();
        let end = self.follow_from(chaos.way_in(), Purpose::Outlast);
        if !is_regular(&end) {
            return self.traps.extend(clouds);
        }
        self.attractors.retain(|known| !known.is_same_as(&chaos));
        self.reached.clear();
        // Which of several a run leaves it for is decided by its last digits.
        let has_one_way_out = self
            .attractors
            .iter()
            .filter(|known| known.kind != Behaviour::Undecided)
            .count()
            == 1;
        if let Some(fate) = self.fate.as_mut().filter(|fate| fate.is_same_as(&chaos)) {
            let mut end = if has_one_way_out {
                end
            } else {
                Attractor::undecided([chaos.low, chaos.high], Doubt::Unsettled)
            };
            end.source = std::mem::take(&mut fate.source);
            *fate = end;
        }
    }

    /// The range of the marks in a part of the rounds, given as shares of them all.
    fn ground(&self, watch: &RunHistory, [from, to]: [f64; 2], dying: &[bool]) -> [Vec<f64>; 2] {
        let [from, to] = [from, to].map(|share| (share * watch.rounds.len() as f64) as usize);
        let in_units = |side: Vec<f64>| {
            let each = without(&side, dying)
                .into_iter()
                .zip((0..dying.len()).cycle());
            each.map(|(value, state)| {
                if value.is_finite() {
                    value / self.scales.unit(state)
                } else {
                    0.0
                }
            })
            .collect()
        };
        bounds(watch.rounds[from..to].iter().map(|round| &round.mark)).map(in_units)
    }

    /// Under quick seasons, populations may rise and fall only once in hundreds of rounds.
    fn rounds_in_a_swing(&self, watch: &RunHistory, dying: &[bool]) -> usize {
        let [low, high] = self.ground(watch, [0.5, 1.0], dying);
        let widest = (0..dying.len())
            .max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])))
            .unwrap_or(0);
        let middle = self.scales.unit(widest) * (low[widest] + high[widest]) / 2.0;
        let recent = &watch.rounds[watch.rounds.len() / 2..];
        let rises = recent
            .windows(2)
            .filter(|pair| pair[0].mark[widest] < middle && middle <= pair[1].mark[widest]);
        recent.len() / rises.count().max(1)
    }

    /// Whether what lives returns to where it has been, and the mean growth per head of what is dying is negative.
    fn keeps_coming_back(&self, watch: &RunHistory, dying: &[bool]) -> bool {
        let [[earlier_low, earlier_high], [low, high]] =
            RETURN_PARTS.map(|part| self.ground(watch, part, dying));
        let overlaps = |place: usize| {
            low[place] <= earlier_high[place] + OVERLAP_SLACK
                && earlier_low[place] <= high[place] + OVERLAP_SLACK
        };
        let falls = |state: usize| {
            let record: Vec<_> = watch.rounds[watch.rounds.len() / 2..]
                .iter()
                .map(|round| LogSize {
                    time: round.time,
                    logarithm: round.mark[state],
                })
                .collect();
            record[record.len() - 1].logarithm == f64::NEG_INFINITY
                || lyapunov::summarise(&record).is_clearly_negative()
        };
        watch.last().rare(&self.scales) == dying
            && (0..low.len()).all(overlaps)
            && (0..low.len()).any(|place| high[place] - low[place] > NO_SPREAD)
            && (0..dying.len()).all(|state| !dying[state] || falls(state))
    }

    /// Whether its swings keep widening, or keep narrowing. A slow spiral comes back over its ground too, with an exponent
    /// that may seem positive or 0.
    fn has_trend(&self, watch: &RunHistory, dying: &[bool]) -> bool {
        let width = |part: usize| {
            let shares = [part, part + 1].map(|end| end as f64 / TREND_PARTS as f64);
            let [low, high] = self.ground(watch, shares, dying);
            distance(&low, &high)
        };
        let widths: Vec<_> = (1..TREND_PARTS).map(width).collect();
        widths.is_sorted_by(f64::lt) || widths.is_sorted_by(f64::gt)
    }

    fn covers_same_ground(&self, watch: &RunHistory, dying: &[bool]) -> bool {
        let [[earlier_low, earlier_high], [low, high]] =
            STEADY_PARTS.map(|part| self.ground(watch, part, dying));
        let widest = (0..low.len())
            .map(|place| high[place] - low[place])
            .fold(0.0, f64::max);
        let shift = |place: usize| {
            (low[place] - earlier_low[place])
                .abs()
                .max((high[place] - earlier_high[place]).abs())
        };
        let share = if matches!(self.timing.rhythm, Rhythm::Beats(_)) {
            SAME_GROUND_WITH_BEATS
        } else {
            SAME_GROUND
        };
        (0..low.len()).all(|place| shift(place) < share * widest)
    }

    /// Over about so many rounds from where the run is, without the species that are dying.
    fn exponent(
        &mut self,
        run: &mut Pursuit<'a>,
        dying: &[bool],
        rounds: usize,
    ) -> Option<Estimate> {
        let system = &self.explorer.system;
        let memory = self.timing.memory;
        let round = mean_round(&run.watch);
        let gap = if system.model.is_map() {
            GAP_IN_MAPS
        } else {
            GAP
        };
        let [low, high] = run.watch.range(0, dying);
        let units = self.scales.units_over(&low, &high);
        let has_strayed = |state: usize, value: f64| {
            let room = STRAYED * (high[state] - low[state]).max(units[state]);
            value > high[state] + room
                || (value < low[state] - room && !system.model.states[state].is_species)
        };
        let mut own = run
            .course
            .snapshot(run.course.time(), memory)
            .with_level(dying, |_| f64::NEG_INFINITY);
        let shares: Vec<_> = lyapunov::first_direction(units.len()).collect();
        let mut direction = shares.repeat(own.values.len() / shares.len());
        let longest = (rounds / LEGS).max(1) as f64 * round;
        let end = own.time + rounds as f64 * round;
        let mut leg = round;
        let mut total = 0.0;
        let mut record = Vec::new();
        let mut spent = 0;
        while own.time < end && spent < run.allowance / 2 {
            let mut other = own.clone();
            let scale = gap / largest(&direction);
            let each = other
                .values
                .iter_mut()
                .zip(&direction)
                .zip(units.iter().cycle());
            each.for_each(|((value, part), unit)| *value += scale * part * unit);
            let until = own.time
                + if system.model.is_map() {
                    leg.round()
                } else {
                    leg
                };
            let mut follow = |from: &Snapshot| {
                let mut course = Course::resume(system, &self.parameters, from, TOLERANCE).ok()?;
                let reached = course.reach(until, run.allowance);
                spent += course.spent;
                self.steps_left = self.steps_left.saturating_sub(course.spent);
                reached.map(|()| course)
            };
            own = follow(&own)?.snapshot(until, memory);
            // Two runs also part where both are swinging ever wider.
            if (0..low.len()).any(|state| has_strayed(state, own.values[state])) {
                return None;
            }
            other = own.refilled(&mut *follow(&other)?.run, &system.model, until);
            let gaps = other
                .values
                .iter()
                .zip(&own.values)
                .zip(units.iter().cycle());
            let gaps: Vec<_> = gaps
                .map(|((a, b), unit)| {
                    Some((a - b) / unit)
                        .filter(|part| part.is_finite())
                        .unwrap_or(0.0)
                })
                .collect();
            let gain = (largest(&gaps) / gap).max(LEAST_GROWTH).ln();
            direction = if dot(&gaps, &gaps) > 0.0 {
                gaps
            } else {
                vec![1.0; gaps.len()]
            };
            total += gain;
            record.push(LogSize {
                time: own.time,
                logarithm: total,
            });
            leg = if gain.abs() > MOST_GAIN {
                leg / 2.0
            } else {
                2.0 * leg
            }
            .clamp(round, longest);
        }
        let settled = &record[record.len() / TRANSIENT_DIVISOR..];
        (settled.len() >= 2 * lyapunov::STRETCHES).then(|| lyapunov::summarise(settled))
    }

    fn trap_cloud(&mut self, watch: &RunHistory, attractor: &Attractor, dying: &[bool]) {
        let Some(gate) = watch.gate else { return };
        let recent = &watch.rounds[watch.rounds.len() / 3..];
        let marks: Vec<_> = recent
            .iter()
            .rev()
            .take(CLOUD)
            .map(|round| without(&round.mark, dying))
            .collect();
        let radius = |(low, high): (&f64, &f64)| CLOUD_RADIUS * (high - low) + LEAST_CLOUD_RADIUS;
        let radii = attractor
            .low
            .iter()
            .zip(&attractor.high)
            .map(radius)
            .collect();
        let target = Target::Cloud {
            gate,
            marks,
            radii,
            needed: if self.model().is_map() {
                STREAK_IN_MAPS
            } else {
                STREAK
            },
        };
        // Nothing is known of the species that the run never had.
        self.set_trap(Trap {
            attractor: attractor.clone(),
            target,
            barred: watch.last().absent(),
        });
    }
}
