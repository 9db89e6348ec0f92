//! A hook that spoils table programs. It is compiled only into the tests, which prove with it that the check can fail.

use crate::program::table::{Step, TableProgram};
use crate::sql::{Expr, Statement, functions};
use itertools::Itertools;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Mutex;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Harm {
    DropWrite,
    WidenWhere,
    SwapValues,
    WriteAnotherRow,
}

pub const HARMS: [Harm; 4] = [Harm::DropWrite, Harm::WidenWhere, Harm::SwapValues, Harm::WriteAnotherRow];

/// The harm to do, with the seed that picks where.
#[derive(Default)]
pub struct Saboteur(pub Mutex<Option<(Harm, u64)>>);

impl Saboteur {
    pub fn apply(&self, mut program: TableProgram) -> TableProgram {
        let Some((harm, seed)) = *self.0.lock().unwrap() else { return program };
        let pick = |what: &str, count: usize| {
            BuildHasherDefault::<DefaultHasher>::default().hash_one((seed, what)) as usize % count.max(1)
        };
        let writes = program.writes.iter().positions(|step| matches!(step, Step::Write(_))).collect_vec();
        let Some(&at) = writes.get(pick("write", writes.len())) else { return program };
        let Step::Write(write) = &mut program.writes[at] else { return program };
        match harm {
            Harm::DropWrite => drop(program.writes.remove(at)),
            Harm::WidenWhere => {
                let rows = write.statement.rows_mut();
                let mut tests = rows.filter.conjuncts().to_vec();
                if !tests.is_empty() {
                    tests.remove(pick("test", tests.len()));
                }
                rows.filter = Expr::all(tests);
            }
            Harm::SwapValues => swap_values(&mut write.statement, &pick),
            Harm::WriteAnotherRow => write_next_row(&mut write.statement),
        }
        program
    }
}

fn swap_values(statement: &mut Statement, pick: &dyn Fn(&str, usize) -> usize) {
    let table = statement.table().clone();
    let mut cells = match statement {
        Statement::Insert { columns, values, .. } => columns.iter().zip(&mut values.columns).collect_vec(),
        Statement::Update { set, .. } => set.iter_mut().map(|(name, value)| (&*name, value)).collect(),
        Statement::Delete { .. } => return,
    };
    let is_alike = |(a, b): &(usize, usize)| table.type_of(cells[*a].0) == table.type_of(cells[*b].0);
    let pairs = (0..cells.len()).tuple_combinations().filter(is_alike).collect_vec();
    if let Some(&(a, b)) = pairs.get(pick("pair", pairs.len())) {
        let [one, other] = cells.get_disjoint_mut([a, b]).unwrap();
        std::mem::swap(one.1, other.1);
    }
}

/// The first column of each table here is a number in its key.
fn write_next_row(statement: &mut Statement) {
    let key = statement.table().columns[0].name.clone();
    let next = |value: &Expr| functions::PLUS.of([value.clone(), Expr::Int(1)]);
    match statement {
        Statement::Insert { values, .. } => values.columns[0] = next(&values.columns[0]),
        Statement::Update { target, rows, .. } | Statement::Delete { target, rows, .. } => {
            rows.filter = rows.filter.replaced(&|expr| (*expr == target.column(&key)).then(|| next(expr)));
        }
    }
}
