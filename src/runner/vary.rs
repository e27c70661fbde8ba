//! The `--vary` option: which settings change, and through what values.

use super::Fault;
use super::command::finite;
use super::words::split_at_commas;
use crate::analysis::range::Range;
use crate::model::{Model, Setting};
use crate::report::figure::Axis;
use crate::syntax::Diagnostic;

const MAX_CELLS: f64 = 1e9;

pub struct Varied {
    pub name: String,
    pub setting: Setting,
    /// Its place among the model's constants, where a starting value is given one too.
    pub constant: usize,
    pub range: Range,
    pub count: Option<usize>,
}

/// Reads `K=0.5..8`, `K=1..6:100` or `K=0.01..10:100:log`, and frees those settings in `model`.
pub fn read(options: &[String], model: &mut Model) -> Result<Vec<Varied>, Fault> {
    let mut all: Vec<Varied> = Vec::new();
    for text in options.iter().flat_map(|text| split_at_commas(text)) {
        let wrong = |problem: &str| {
            Fault::Usage(
                Diagnostic::error(format!("cannot vary `{text}`: {problem}"))
                    .help("write it like `K=0.5..8`, `K=1..6:100` or `K=0.01..10:100:log`"),
            )
        };
        let (name, rest) = text.split_once('=').ok_or_else(|| wrong("it has no `=`"))?;
        let mut parts = rest.split(':').map(str::trim);
        let (from, to) = range(parts.next().unwrap_or_default()).map_err(|problem| wrong(&problem))?;
        let (mut count, mut is_logarithmic) = (None, false);
        for part in parts {
            match finite(part) {
                _ if part == "log" && from > 0.0 => is_logarithmic = true,
                _ if part == "log" => return Err(wrong("a logarithmic range must be positive")),
                Ok(number @ 1.0..=MAX_CELLS) if number.fract() == 0.0 && count.is_none() => {
                    count = Some(number as usize)
                }
                _ => return Err(wrong("the count must be a whole number from 1 to 1e9, which is the limit")),
            }
        }
        let name = name.trim();
        if from > to || (from == to && count != Some(1)) {
            return Err(wrong("a range goes from its lower end to its higher"));
        } else if all.iter().any(|earlier| earlier.name == name) {
            return Err(wrong("it is varied twice"));
        }
        let setting = model.setting(name)?;
        if matches!(setting, Setting::Start(state) if model.states[state].is_species && from < 0.0) {
            return Err(Diagnostic::error(format!("the species `{name}` cannot start below 0")).into());
        }
        all.push(Varied {
            name: name.into(),
            setting,
            constant: model.make_variable(setting),
            range: Range { from, to, is_logarithmic },
            count,
        });
    }
    Ok(all)
}

pub fn range(text: &str) -> Result<(f64, f64), String> {
    let (from, to) = text.split_once("..").ok_or("a range is two numbers with `..` between")?;
    Some((finite(from)?, finite(to)?))
        .filter(|(from, to)| (to - from).is_finite())
        .ok_or_else(|| "the range is too wide".into())
}

/// The cells of a grid, with the first setting outermost.
pub struct Cells {
    pub varied: Vec<Varied>,
    pub counts: Vec<usize>,
    pub total: usize,
    base: Vec<f64>,
    /// The values along each axis, unless there are very many.
    listed: Vec<Vec<f64>>,
}

impl Cells {
    pub fn new(varied: Vec<Varied>, model: &Model, default_count: usize) -> Result<Self, Fault> {
        let counts: Vec<_> = varied.iter().map(|each| each.count.unwrap_or(default_count)).collect();
        let total: f64 = counts.iter().map(|&count| count as f64).product();
        if total > MAX_CELLS {
            return Err(Fault::usage(format!("that would be {total:e} cells, and the limit is 1e9")));
        }
        let mut cells = Self { varied, counts, total: total as usize, base: model.values(), listed: Vec::new() };
        cells.listed = (0..cells.counts.len())
            .map(|axis| (0..cells.counts[axis].min(100_000)).map(|index| cells.compute(axis, index)).collect())
            .collect();
        Ok(cells)
    }

    /// To 15 digits, so that a tenth of the way from 0 to 3 is 0.3.
    fn compute(&self, axis: usize, index: usize) -> f64 {
        let range = &self.varied[axis].range;
        let value = range.value(index as f64 / (self.counts[axis] - 1).max(1) as f64);
        if index == 0 || index + 1 == self.counts[axis] {
            return value;
        }
        if !range.is_logarithmic && value.abs() < 1e-15 * range.from.abs() {
            0.0
        } else {
            format!("{value:.14e}").parse().unwrap_or(value)
        }
    }

    pub fn value(&self, axis: usize, index: usize) -> f64 {
        self.listed[axis].get(index).copied().unwrap_or_else(|| self.compute(axis, index))
    }

    pub fn values(&self, cell: usize) -> impl Iterator<Item = f64> {
        (0..self.counts.len()).map(move |axis| {
            self.value(axis, cell / self.counts[axis + 1..].iter().product::<usize>() % self.counts[axis])
        })
    }

    pub fn parameters(&self, cell: usize) -> Vec<f64> {
        let mut parameters = self.base.clone();
        self.varied.iter().zip(self.values(cell)).for_each(|(varied, value)| parameters[varied.constant] = value);
        parameters
    }

    pub fn describe(&self, cell: usize) -> String {
        self.varied
            .iter()
            .zip(self.values(cell))
            .map(|(varied, value)| format!("{} = {}", varied.name, crate::report::words::digits(value, 6)))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// With `as_cells`, half a step wider at each end, so that each value is in the middle of its cell.
    pub fn axis(&self, axis: usize, as_cells: bool) -> Axis {
        let (range, margin) =
            (self.varied[axis].range, if as_cells { 0.5 / (self.counts[axis] - 1).max(1) as f64 } else { 0.0 });
        let range = if range.from < range.to {
            Range { from: range.value(-margin), to: range.value(1.0 + margin), ..range }
        } else {
            Range::linear(range.from - 1.0, range.to + 1.0)
        };
        Axis { label: self.varied[axis].name.clone(), range }
    }
}
