//! Where an axis has its ticks, and how they are written.

use super::{Axis, Mark, Panel};
use crate::report::words;

/// The share of a log axis that lies between its 0 and the break in it.
pub(super) const BREAK: f64 = 0.03;

impl Panel {
    /// Whether a log axis has something absent to show on its edge.
    pub(super) fn is_broken(&self, axis: usize) -> bool {
        self.axes[axis].range.is_logarithmic
            && self.layers.iter().any(|layer| match &layer.mark {
                Mark::Line { points, .. } | Mark::Points(points, _) => points.iter().any(|point| point[axis] == 0.0),
                _ => false,
            })
    }

    /// About `count` round values, each as its position and its text.
    pub(super) fn ticks(&self, axis: usize, count: usize) -> Vec<(f64, String)> {
        let mut ticks = self.axes[axis].ticks(count);
        if self.is_broken(axis) {
            ticks.retain(|(position, _)| *position > 3.0 * BREAK);
            ticks.insert(0, (0.0, "0".into()));
        }
        ticks
    }
}

impl Axis {
    /// From 0 to 1. On a log axis, an absent species is drawn on the edge.
    pub(super) fn position(&self, value: f64) -> f64 {
        if value == 0.0 && self.range.is_logarithmic { 0.0 } else { self.range.position(value).clamp(-20.0, 20.0) }
    }

    fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        let (from, to) = (self.range.from, self.range.to);
        let decimal = |digits: f64, power: f64| format!("{digits}e{power}").parse().unwrap_or(f64::NAN);
        let values: Vec<f64> = if self.range.is_logarithmic && to > 4.0 * from {
            let decades = to.log10() - from.log10();
            let stride = [1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0]
                .into_iter()
                .find(|stride| decades / stride <= count as f64 + 1.0)
                .unwrap_or(100.0);
            let digits = if 3.0 * decades <= count as f64 + 1.0 {
                &[1.0, 2.0, 5.0][..]
            } else if decades < 2.0 {
                &[1.0, 3.0][..]
            } else {
                &[1.0]
            };
            let powers = (0..60).map(|step| ((from.log10() / stride).floor() + f64::from(step)) * stride);
            powers.flat_map(|power| digits.iter().map(move |&digit| decimal(digit, power))).collect()
        } else {
            let rough = (to - from) / count as f64;
            let power = rough.log10().floor();
            let digit =
                [1.0, 2.0, 5.0].into_iter().find(|&digit| decimal(digit, power) >= 0.75 * rough).unwrap_or(10.0);
            (0..3 * count)
                .map(|step| decimal(digit * ((from / decimal(digit, power)).floor() + step as f64), power))
                .collect()
        };
        let inside = values
            .into_iter()
            .map(|value| (self.range.position(value), value))
            .filter(|(position, _)| (-1e-9..=1.0 + 1e-9).contains(position));
        inside.map(|(position, value)| (position, written(value))).collect()
    }
}

/// `2×10⁻⁵`, as in print.
fn written(value: f64) -> String {
    let plain = words::digits(value, 10);
    let Some((digits, power)) = plain.split_once('e') else { return plain.replace('-', "−") };
    let raised: String = power
        .chars()
        .filter_map(|plain| "-0123456789".chars().zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹".chars()).find(|(own, _)| *own == plain))
        .map(|(_, raised)| raised)
        .collect();
    if digits == "1" { format!("10{raised}") } else { format!("{}×10{raised}", digits.replace('-', "−")) }
}
