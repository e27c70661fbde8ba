//! A rate can change its sign through infinity instead of zero. No solution goes on from there, but steps within the
//! tolerance would hop to and fro across it, and might be thrown anywhere.

use super::run::Run;

impl Run<'_> {
    /// A state whose rate has done so in the last step, which must have been in the present coordinates.
    pub(super) fn crossed_pole(&mut self) -> Option<usize> {
        let (mut before, mut rates) = (self.slope.clone(), self.slope.clone());
        self.field.rates(self.time, &self.previous, &mut before);
        let mut turned = (0..before.len()).filter(|&state| before[state] * self.slope[state] < 0.0).take(4);
        turned.find(|&state| {
            let (mut near, mut far) = (self.previous.clone(), self.point.clone());
            for _ in 0..16 {
                let middle: Vec<_> = near.iter().zip(&far).map(|(a, b)| (a + b) / 2.0).collect();
                self.field.rates(self.time, &middle, &mut rates);
                *(if rates[state] * before[state] > 0.0 { &mut near } else { &mut far }) = middle;
            }
            rates[state].abs() > 1e3 * before[state].abs().max(self.slope[state].abs()) || rates[state].is_nan()
        })
    }
}
