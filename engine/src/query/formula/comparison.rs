//! The simple conditions: comparisons, `IN` and `ISBLANK`.

use std::ops::Range;

use super::{
    column,
    constant::Constant,
    error::{Fault, quoted},
    sheet::Sheet,
    syntax::{Expression, Form, Relation},
};
use crate::{
    limits,
    table::{Condition, Domain, Scale, Side, Term, days_between},
};

/// `left relation right`, where at least one side is a column.
pub(super) fn compare(
    left: &Expression,
    relation: Relation,
    right: &Expression,
    sheet: &Sheet,
) -> Result<Condition, Fault> {
    // Of two constants the left is tried as a column, which may be named `true`.
    match (Constant::recognise(left)?, Constant::recognise(right)?) {
        (_, Some(constant)) => with_constant(&column::term(left, sheet)?, relation, &constant),
        (Some(constant), None) => {
            with_constant(&column::term(right, sheet)?, relation.mirrored(), &constant)
        }
        (None, None) => compare_columns(left, relation, right, sheet),
    }
}

/// `subject IN (items)`.
pub(super) fn membership(
    subject: &Expression,
    items: &[Expression],
    sheet: &Sheet,
) -> Result<Condition, Fault> {
    let subject = column::term(subject, sheet)?;
    let mut places = Vec::with_capacity(items.len());
    for item in items {
        let constant = Constant::bind(item, "a number, a date or text in double quotes")?;
        places.push(constant.place(subject.domain())?);
    }
    Ok(subject.within(places))
}

/// `ISBLANK(subject)`.
pub(super) fn blank(subject: &Expression, sheet: &Sheet) -> Result<Condition, Fault> {
    Ok(Condition::Blank(column::term(subject, sheet)?.column))
}

pub(super) fn with_constant(
    subject: &Term,
    relation: Relation,
    constant: &Constant,
) -> Result<Condition, Fault> {
    let Range { start, end } = constant.place(subject.domain())?;
    let all = subject.domain().span() + 1;
    Ok(match relation {
        Relation::Equal => subject.within(Some(start..end)),
        Relation::Unequal => subject.within([0..start, end..all]),
        Relation::Less => subject.within(Some(0..start)),
        Relation::AtMost => subject.within(Some(0..end)),
        Relation::Greater => subject.within(Some(end..all)),
        Relation::AtLeast => subject.within(Some(start..all)),
    })
}

fn compare_columns(
    left: &Expression,
    relation: Relation,
    right: &Expression,
    sheet: &Sheet,
) -> Result<Condition, Fault> {
    let Term { column: left_column, source: left_domain, .. } = &column::bind(left, sheet)?;
    let Term { column: right_column, source: right_domain, .. } =
        &column::bind(right, sheet).map_err(|fault| explain_unquoted(fault, right, left_domain))?;

    let Some((left_scale, right_scale)) = shared_scale(left_domain, right_domain) else {
        if let (Domain::Category(_), Domain::Category(_)) = (left_domain, right_domain) {
            let limit = limits::RECODED_VALUES;
            return Err(right.fault(format!(
                "different lists of more than {limit} categories cannot be compared"
            )));
        }
        let (a, b) = (column::kind(left_domain), column::kind(right_domain));
        return Err(right.fault(format!("{a} cannot be compared with {b}")));
    };
    let ordered = matches!(right_scale, Scale::Linear { .. });
    if !ordered && !matches!(relation, Relation::Equal | Relation::Unequal) {
        let fault = right.fault("columns with different lists of categories have no common order");
        return Err(fault.hint("compare them with = or <>"));
    }
    let a = Side { column: *left_column, scale: left_scale };
    let b = Side { column: *right_column, scale: right_scale };
    Ok(match relation {
        Relation::Equal => Condition::Equal(a, b),
        Relation::Unequal => Condition::Not(Box::new(Condition::Equal(a, b))),
        Relation::Less => Condition::Less(a, b),
        Relation::AtMost => Condition::Not(Box::new(Condition::Less(b, a))),
        Relation::Greater => Condition::Less(b, a),
        Relation::AtLeast => Condition::Not(Box::new(Condition::Less(a, b))),
    })
}

/// A shell that strips the quotes from `sex = "male"` leaves what looks like a column.
fn explain_unquoted(fault: Fault, expression: &Expression, other_side: &Domain) -> Fault {
    let (Form::Word(word), Domain::Category(names)) = (&expression.form, other_side) else {
        return fault;
    };
    match names.find(word).map(|step| &names[step]) {
        Some(name) => fault.hint(format!("a category needs double quotes, as in {}", quoted(name))),
        None => fault,
    }
}

/// Scales on which equal values of the two domains meet, if they are of one kind.
fn shared_scale(left: &Domain, right: &Domain) -> Option<(Scale, Scale)> {
    let linear = |offset: i128, exponent: u32| Scale::Linear { offset, exponent };
    match (left, right) {
        (
            Domain::Number { min: left_min, decimals: a, .. },
            Domain::Number { min: right_min, decimals: b, .. },
        ) => Some((
            linear(*left_min, b.saturating_sub(*a)),
            linear(*right_min, a.saturating_sub(*b)),
        )),
        (Domain::Date { first: a, .. }, Domain::Date { first: b, .. }) => {
            let lead = i128::from(days_between(*a, *b));
            Some((linear((-lead).max(0), 0), linear(lead.max(0), 0)))
        }
        (Domain::Category(a), Domain::Category(b)) if a.same_steps(b) => {
            Some((linear(0, 0), linear(0, 0)))
        }
        (Domain::Category(a), Domain::Category(b))
            if a.len().max(b.len()) <= limits::RECODED_VALUES =>
        {
            Some((linear(0, 0), Scale::Recoded { from: b.clone(), to: a.clone() }))
        }
        _ => None,
    }
}
