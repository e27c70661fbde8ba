//! A tape run on many sets of inputs at once, in the widest vectors that the processor has.
//! Each lane rounds exactly as the plain interpreter does.

use std::array::from_fn;

use pulp::{Arch, Simd, WithSimd};

use super::scalar::{Scalar, apply};
use super::tape::{Op, Slot, Tape};
use crate::symbolic::Function;

/// Enough to keep the vector units busy between two operations, and few enough for the fastest cache.
pub const LANES: usize = 64;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

pub struct Batch {
    arch: Arch,
    /// The operations on parameters and on inputs, which read and write registers instead of slots.
    stages: [Vec<Step>; 2],
    outputs: Vec<usize>,
    registers: Vec<Lanes>,
}

struct Step {
    target: usize,
    work: Work,
}

enum Work {
    /// Sums of products are most of the work, so their results stay in the processor's registers from one to the next.
    Chain(usize, Vec<Link>),
    Single(Op),
}

enum Link {
    Times(usize),
    TimesPlus(usize, usize),
    PlusProducts(Vec<[usize; 2]>),
}

impl Batch {
    pub fn new(tape: &Tape) -> Self {
        let schedules = [false, true].map(|varying| tape.schedule(varying));
        let (places, count) = assign_registers(tape, &schedules);
        let mut registers = vec![Lanes([0.0; LANES]); count];
        let mut readers = vec![0; tape.ops.len()];
        let read = schedules.iter().flatten().flat_map(|&slot| tape.ops[slot].operands());
        read.chain(&tape.outputs).for_each(|&slot| readers[slot] += 1);
        let stages = schedules.map(|schedule| {
            let (mut steps, mut unshared) = (Vec::new(), None);
            for slot in schedule {
                match &tape.ops[slot] {
                    Op::Literal(number) => registers[places[slot]].0.fill(number.approximate()),
                    op => {
                        let op = op.with_operands(op.operands().iter().map(|&slot| places[slot]).collect());
                        append(&mut steps, places[slot], op, unshared);
                        unshared = (readers[slot] == 1).then_some(places[slot]);
                    }
                }
            }
            steps
        });
        Self { arch: Arch::new(), stages, outputs: tape.outputs.iter().map(|&slot| places[slot]).collect(), registers }
    }

    pub fn set_parameters(&mut self, parameters: &[Lanes]) {
        self.arch.dispatch(Pass { steps: &self.stages[0], given: parameters, registers: &mut self.registers });
    }

    pub fn run(&mut self, inputs: &[Lanes]) {
        self.arch.dispatch(Pass { steps: &self.stages[1], given: inputs, registers: &mut self.registers });
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    #[inline]
    pub fn output(&self, index: usize) -> &Lanes {
        &self.registers[self.outputs[index]]
    }
}

/// `unshared` is the last step's result, if only one operation reads it.
fn append(steps: &mut Vec<Step>, target: usize, op: Op, unshared: Option<usize>) {
    let (first, more) = match op {
        Op::Multiply([factor, first]) if Some(first) == unshared => (first, vec![Link::Times(factor)]),
        Op::Multiply([first, factor]) => (first, vec![Link::Times(factor)]),
        Op::MultiplyAdd([first, factor, addend]) => (first, vec![Link::TimesPlus(factor, addend)]),
        Op::Dot(pairs) => {
            (pairs[0], vec![Link::Times(pairs[1]), Link::PlusProducts(pairs[2..].as_chunks().0.to_vec())])
        }
        other => return steps.push(Step { target, work: Work::Single(other) }),
    };
    match steps.last_mut() {
        Some(Step { target: result, work: Work::Chain(_, links) }) if Some(first) == unshared => {
            links.extend(more);
            *result = target;
        }
        _ => steps.push(Step { target, work: Work::Chain(first, more) }),
    }
}

/// Gives each slot a register, and reuses those of varying slots once they are read for the last time.
fn assign_registers(tape: &Tape, [fixed, varying]: &[Vec<Slot>; 2]) -> (Vec<usize>, usize) {
    let mut last_reader = vec![usize::MAX; tape.ops.len()];
    for &slot in varying {
        tape.ops[slot].operands().iter().filter(|&&read| tape.varies[read]).for_each(|&read| last_reader[read] = slot);
    }
    tape.outputs.iter().for_each(|&slot| last_reader[slot] = usize::MAX);
    let (mut places, mut free, mut count) = (vec![0; tape.ops.len()], Vec::new(), 0);
    for &slot in fixed.iter().chain(varying) {
        for &read in tape.ops[slot].operands() {
            if last_reader[read] == slot {
                last_reader[read] = usize::MAX;
                free.push(places[read]);
            }
        }
        places[slot] = free.pop().unwrap_or(count);
        count = count.max(places[slot] + 1);
    }
    (places, count)
}

struct Pass<'a> {
    steps: &'a [Step],
    given: &'a [Lanes],
    registers: &'a mut [Lanes],
}

impl WithSimd for Pass<'_> {
    type Output = ();

    /// This is compiled once for each instruction set, and its plain loops become that set's vectors.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for Step { target, work } in self.steps {
            let op = match work {
                Work::Single(op) => op,
                Work::Chain(start, links) => {
                    if S::F64_LANES >= 8 {
                        chain::<LANES>(*start, links, self.registers, *target)
                    } else {
                        chain::<{ LANES / 2 }>(*start, links, self.registers, *target)
                    }
                    continue;
                }
            };
            let registers = &*self.registers;
            macro_rules! each {
                ($($operand:ident),* => $value:expr) => {{
                    $(let $operand = &registers[*$operand].0;)*
                    let mut result = [0.0; LANES];
                    for lane in 0..LANES {
                        $(let $operand = $operand[lane];)*
                        result[lane] = $value;
                    }
                    self.registers[*target].0 = result;
                }};
            }
            match op {
                Op::Input(index) | Op::Parameter(index) => self.registers[*target] = self.given[*index],
                Op::Add([a, b]) => each!(a, b => a + b),
                Op::Subtract([a, b]) => each!(a, b => a - b),
                Op::Divide([a, b]) => each!(a, b => a / b),
                Op::Negate(a) => each!(a => -a),
                Op::Sqrt(a) => each!(a => a.sqrt()),
                Op::RoughRoot(a, degree) => each!(a => a.rough_root(*degree)),
                Op::Call(Function::Abs, operands) if let [a] = &operands[..] => each!(a => a.abs()),
                Op::Call(Function::Min, operands) if let [a, b] = &operands[..] => {
                    each!(a, b => if b < a || b.is_nan() { b } else { a })
                }
                _ => self.registers[*target].0 = lane_by_lane(op, registers),
            }
        }
    }
}

/// Takes `WIDTH` lanes at a time, which should fill at most half of the processor's vector registers.
#[inline(always)]
fn chain<const WIDTH: usize>(start: usize, links: &[Link], registers: &mut [Lanes], target: usize) {
    for part in 0..LANES / WIDTH {
        let read = |register: usize| &registers[register].0.as_chunks::<WIDTH>().0[part];
        let mut sums = *read(start);
        macro_rules! update {
            ($sum:ident, $($operand:ident),* => $value:expr) => {{
                $(let $operand = read(*$operand);)*
                for lane in 0..WIDTH {
                    let ($sum, $($operand),*) = (sums[lane], $($operand[lane]),*);
                    sums[lane] = $value;
                }
            }};
        }
        for link in links {
            match link {
                Link::Times(factor) => update!(sum, factor => sum * factor),
                Link::TimesPlus(factor, addend) => update!(sum, factor, addend => sum.mul_add(factor, addend)),
                Link::PlusProducts(pairs) => {
                    for [a, b] in pairs {
                        update!(sum, a, b => a.mul_add(b, sum));
                    }
                }
            }
        }
        registers[target].0.as_chunks_mut().0[part] = sums;
    }
}

#[inline(never)]
fn lane_by_lane(op: &Op, registers: &[Lanes]) -> [f64; LANES] {
    from_fn(|lane| apply(op, &[], |&register| registers[register].0[lane]))
}

#[cfg(test)]
mod tests {
    use super::super::testing::{Random, agree};
    use super::*;

    fn instruction_sets() -> Vec<Arch> {
        #[cfg(target_arch = "x86_64")]
        let narrower = pulp::x86::V3::try_new().map(Arch::V3);
        #[cfg(not(target_arch = "x86_64"))]
        let narrower = None;
        [Arch::Scalar, Arch::new()].into_iter().chain(narrower).collect()
    }

    #[test]
    fn every_instruction_set_rounds_as_the_interpreter_does() {
        let mut random = Random(1);
        for _ in 0..60 {
            let tape = super::super::series::taylor_step(&random.rates(), 6);
            let mut draw = |count| (0..count).map(|_| Lanes(from_fn(|_| random.value()))).collect::<Vec<_>>();
            let (inputs, parameters) = (draw(tape.inputs), draw(2));
            for arch in instruction_sets() {
                let mut batch = Batch { arch, ..Batch::new(&tape) };
                batch.set_parameters(&parameters);
                // A second run shows any register that the first has spoilt.
                (0..2).for_each(|_| batch.run(&inputs));
                for lane in 0..LANES {
                    let pick = |all: &[Lanes]| all.iter().map(|each| each.0[lane]).collect::<Vec<_>>();
                    let wanted = tape.evaluate(&pick(&inputs), &pick(&parameters));
                    assert!(wanted.iter().enumerate().all(|(index, &want)| agree(batch.output(index).0[lane], want)));
                }
            }
        }
    }
}
