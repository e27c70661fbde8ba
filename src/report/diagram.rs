//! A bifurcation diagram in words and as a result.

use indexmap::IndexSet;

use super::document::text;
use super::words::{self, community, digits, label};
use super::{Block, Document, Report, densities, intervals, species_names};
use crate::dynamics::bifurcation::{
    Bifurcation, Branch, Criticality, Diagram, End, Omission, Sample, Special,
};
use crate::model::Model;
use crate::results::{self, BranchKind, BranchPoint, Named};
use crate::symbolic::Traits;

const POINT_DIGITS: usize = 7;
/// For a special point that is located less exactly.
const ROUGH_POINT_DIGITS: usize = 5;
/// For the place where a branch stops early.
const EARLY_END_DIGITS: usize = 6;

impl Bifurcation {
    /// As prose has it.
    pub fn words(self) -> &'static str {
        match self {
            Self::Hopf => "Hopf",
            Self::CycleFold => "fold of cycles",
            Self::PeriodDoubling => "period doubling",
            Self::NeimarkSacker => "Neimark-Sacker",
            Self::Homoclinic => "homoclinic loop",
            Self::Heteroclinic => "heteroclinic loop",
            Self::SaddleNodeOnCycle => "saddle-node on a cycle",
            Self::BogdanovTakens => "Bogdanov-Takens",
            Self::Bautin => "Bautin",
            Self::SaddleNodeLoop => "loop at a fold",
            _ => self.word(),
        }
    }
}

struct Writer<'a> {
    model: &'a Model,
    diagram: &'a Diagram,
}

pub fn report(model: &Model, diagram: &Diagram) -> Report<results::Diagram> {
    let writer = Writer { model, diagram };
    let mut document = Document(model.title.iter().cloned().map(Block::Title).collect());
    if diagram.axes.len() == 1 {
        intervals::lines(model, diagram)
            .into_iter()
            .for_each(|line| document.push(Block::Verdict(line)));
    } else {
        document.heading(
            "Curves",
            if diagram.branches.is_empty() {
                "none found"
            } else {
                "found numerically"
            },
        );
        document.rows(
            diagram
                .branches
                .iter()
                .map(|branch| writer.curve(branch))
                .collect(),
        );
    }
    document.heading(
        "Special points",
        if diagram.special.is_empty() {
            "none found"
        } else {
            "found numerically"
        },
    );
    document.rows(
        diagram
            .special
            .iter()
            .map(|special| writer.special(special))
            .collect(),
    );
    if !diagram.changes.is_empty() {
        document.heading("Other changes of outcome", "no special point explains them");
        let place = |&[from, to]: &[f64; 2]| writer.place(&[(from + to) / 2.0], words::DIGITS);
        let mut places: Vec<_> = diagram.changes.iter().map(place).collect();
        places.dedup();
        let row = |place: &String| vec![text![format!("near {place}")]];
        document.rows(places.iter().map(row).collect());
    }
    let notes = writer.notes();
    if !notes.is_empty() {
        document.heading("Left out", "");
        notes
            .iter()
            .for_each(|note| document.item(text![note.as_str()]));
    }
    let value = |position: f64| diagram.values(&[position])[0];
    let change = |&[from, to]: &[f64; 2]| results::Bracket {
        from: value(from),
        to: value(to),
    };
    let points = diagram
        .special
        .iter()
        .map(|point| writer.special_result(point));
    let (junctions, special) = points.partition(|point| point.kind == Bifurcation::SaddleNodeLoop);
    let result = results::Diagram {
        special,
        junctions,
        intervals: intervals::result(model, diagram),
        changes: diagram.changes.iter().map(change).collect(),
        notes,
        branches: diagram
            .branches
            .iter()
            .map(|branch| writer.branch_result(branch))
            .collect(),
    };
    Report { document, result }
}

impl Writer<'_> {
    fn name(&self, axis: usize) -> &'static str {
        self.model.constants[self.diagram.axes[axis].constant].name
    }

    fn place(&self, positions: &[f64], count: usize) -> String {
        self.diagram
            .values(positions)
            .iter()
            .enumerate()
            .map(|(axis, &value)| format!("{} = {}", self.name(axis), digits(value, count)))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn special(&self, special: &Special) -> Vec<super::document::Line> {
        let kind = [
            Some(special.kind.words()),
            special.criticality.map(Criticality::word),
        ]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(", ");
        let period = special
            .period
            .map(|period| format!("period {}", words::number(period)));
        let state = format!("at {}", words::state(self.model, &special.state));
        let detail = match (special.invader, period) {
            (Some(invader), Some(period)) => {
                format!(
                    "a cycle of {period}; invasion by {}",
                    label(self.model, invader)
                )
            }
            _ if self.model.is_map() && special.period == Some(1.0) => state,
            (Some(invader), _) => format!("{state}; invasion by {}", label(self.model, invader)),
            (_, Some(period)) if special.kind == Bifurcation::Hopf => format!("{state}; {period}"),
            (_, Some(period)) => period,
            _ => state,
        };
        // A loop is the limit of its cycles, and with a past the return map has fewer digits.
        let is_rough = matches!(
            special.kind,
            Bifurcation::Homoclinic | Bifurcation::Heteroclinic | Bifurcation::SaddleNodeLoop
        ) || (self.model.has(Traits::DELAY)
            && special.period.is_some()
            && special.kind != Bifurcation::Hopf);
        vec![
            text![self.place(
                &special.positions,
                if is_rough {
                    ROUGH_POINT_DIGITS
                } else {
                    POINT_DIGITS
                }
            )],
            text![kind],
            text![detail],
        ]
    }

    fn curve(&self, branch: &Branch) -> Vec<super::document::Line> {
        let [first, last] = [0, branch.samples.len() - 1]
            .map(|end| self.place(&branch.samples[end].positions, words::DIGITS));
        let whose = if branch.present.contains(&false) {
            format!(", {}", community(self.model, &branch.present))
        } else {
            String::new()
        };
        let course = if branch.ends[0] == End::Closed {
            format!("a closed curve through {first}")
        } else {
            format!("from {first} to {last}")
        };
        vec![
            text![format!(
                "{}{whose}",
                branch.special.map_or("", Bifurcation::words)
            )],
            text![course],
        ]
    }

    fn end(&self, end: &End) -> String {
        match end {
            End::Range => "it leaves the range".into(),
            End::Closed => "it closes on itself".into(),
            End::Born(kind) | End::Meets(kind) => format!("a special point: {}", kind.word()),
            End::BogdanovTakens => {
                format!("a special point: {}", Bifurcation::BogdanovTakens.word())
            }
            End::Vanishes(state) => format!("{} falls to 0", self.model.states[*state].name),
            End::Unbounded(state) => {
                format!("{} grows without bound", self.model.states[*state].name)
            }
            End::Shrinks => "the cycle shrinks away".into(),
            End::Slows { .. } | End::Endless => "its period grows very long".into(),
            End::Repels => "it becomes too unstable to matter".into(),
            End::Jumps => "a rate jumps there".into(),
            End::Stalled => {
                "no further step converged, as at a kink or where the equations are singular".into()
            }
            End::Budget => "its budget of work ran out".into(),
        }
    }

    fn notes(&self) -> Vec<String> {
        let stopped = self.diagram.branches.iter().flat_map(|branch| {
            let noun = branch.special.map_or(
                if branch.is_cycles() {
                    "branch of cycles"
                } else {
                    "branch of equilibria"
                }
                .into(),
                |kind| format!("curve ({})", kind.words()),
            );
            let ends = branch.tips().filter(|(end, _)| end.is_early());
            ends.map(move |(end, sample)| {
                format!(
                    "A {noun} stops at {}: {}.",
                    self.place(&sample.positions, EARLY_END_DIGITS),
                    self.end(end)
                )
            })
        });
        let omitted = self.diagram.omissions.iter().map(|omission| match omission {
            Omission::Continuum => "Lines of equilibria are not followed; `classify` describes them.",
            Omission::Crossings => "Special points of an equilibrium may be missing where several of its roots cross together, or more than 12 grow.",
            Omission::Interrupted => "The work was interrupted, so any branch, point or outcome may be missing.",
            Omission::CyclesOfLargeModel => "Cycles of a model with more than 20 states are not followed.",
            Omission::DeeperDoublings => "Further period doublings are not followed.",
            Omission::Faces => "There are too many combinations of species to search; only branches that connect to full coexistence are followed.",
            Omission::LongerCycles => "There are more curves than the limit on work allows, and those of the longest cycles are not followed. Narrower ranges show more.",
            Omission::CurvesOfReturns => "With delays or seasons, cycles are followed along one constant only.",
            Omission::Branches => "There are more branches than the limits on their number and on work allow, and the rest are not followed. A narrower range shows more.",
            Omission::Surveys => "The limit on work was reached before every stretch had been surveyed, so outcomes may be missing.",
        });
        let unsought = (self.diagram.axes.len() == 2).then_some(
            "Curves were sought from nine slices in each direction, so a small one between them may be missing.",
        );
        // Two branches that part at a jump stop at one place.
        (stopped.collect::<IndexSet<_>>().into_iter())
            .chain(omitted.chain(unsought).map(String::from))
            .collect()
    }

    fn params(&self, positions: &[f64]) -> Named<f64> {
        self.diagram
            .values(positions)
            .into_iter()
            .enumerate()
            .map(|(axis, value)| (self.name(axis), value))
            .collect()
    }

    fn special_result(&self, special: &Special) -> results::SpecialPoint {
        results::SpecialPoint {
            kind: special.kind,
            params: self.params(&special.positions),
            state: densities(self.model, &special.state, &[]),
            criticality: special.criticality,
            period: special.period,
            invader: special
                .invader
                .map(|invader| self.model.states[invader].name),
        }
    }

    fn branch_result(&self, branch: &Branch) -> results::Branch {
        let state = |values: &[f64]| densities(self.model, values, &[]);
        let point = |sample: &Sample| {
            let params = self.params(&sample.positions);
            let stable = sample.is_stable.filter(|_| branch.special.is_none());
            match sample.period {
                None => BranchPoint::Equilibrium {
                    params,
                    state: state(&sample.low),
                    stable,
                },
                Some(period) => BranchPoint::Cycle {
                    params,
                    period,
                    min: state(&sample.low),
                    max: state(&sample.high),
                    stable,
                },
            }
        };
        results::Branch {
            kind: match branch.special {
                Some(kind) => BranchKind::Curve(kind),
                None if branch.is_cycles() => BranchKind::Cycle,
                None => BranchKind::Equilibrium,
            },
            species: species_names(self.model, &branch.present),
            ends: branch.ends.each_ref().map(|end| self.end(end)),
            points: branch.samples.iter().map(point).collect(),
        }
    }
}
