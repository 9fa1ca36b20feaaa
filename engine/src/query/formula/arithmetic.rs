//! Expressions: what each sign and function means for numbers, dates and categories.

use super::{
    column,
    constant::Constant,
    error::{Fault, quoted},
    logic,
    sheet::Sheet,
    spelling::nearest,
    syntax::{Expression, Form, Value},
};
use crate::{
    limits,
    table::{
        Categories, DateUnit, Decimal, Domain, Filter, Program, Real, Rounding, Term, TooWide,
        day_number, fold,
    },
};

/// The functions of an expression, and how each is written.
const FUNCTIONS: [(&str, &str); 10] = [
    ("ABS", "ABS(number)"),
    ("INT", "INT(number)"),
    ("ROUND", "ROUND(number, digits)"),
    ("SQRT", "SQRT(number)"),
    ("LN", "LN(number)"),
    ("IF", "IF(condition, value, value)"),
    ("YEAR", "YEAR(date)"),
    ("MONTH", "MONTH(date)"),
    ("DATEDIF", "DATEDIF(start, end, \"Y\")"),
    ("FILTER", "FILTER(column, condition)"),
];

/// What other tools' functions are here.
const MEANINGS: [(&[&str], &str); 8] = [
    (&["LOG", "LOG10"], "LN is the natural logarithm; divide by LN(10) for base 10"),
    (&["POWER", "POW"], "write x^2"),
    (&["IS.NA", "ISNA", "ISNULL", "MISSING"], "ISBLANK(x) finds missing values"),
    (&["TODAY", "NOW"], "write the date, as in 2024-01-31"),
    (&["NA"], "IF(condition, x) is missing where the condition is false"),
    (&["FLOOR", "TRUNC", "ROUNDDOWN"], "INT rounds down"),
    (
        &["DAYS", "DATEDIFF", "YEARFRAC"],
        "a date minus a date is days, and DATEDIF counts years and months",
    ),
    (&["IFELSE", "IFS", "CASE"], "write IF(condition, value, value)"),
];

#[derive(Clone)]
pub(super) enum Kind {
    Number,
    /// A condition, as 1 or 0.
    Truth,
    /// A whole day number.
    Date,
    /// The place of a name.
    Category(Categories),
}

/// What an expression stands for in each row.
#[derive(Clone)]
pub(super) struct Quantity {
    pub real: Real,
    pub kind: Kind,
    /// The stored column, if it is nothing more.
    pub column: Option<usize>,
}

impl Quantity {
    pub fn new(real: Real, kind: Kind) -> Self {
        Self { real, kind, column: None }
    }

    /// About the work of an operation on its bounds.
    pub fn steps(&self) -> usize {
        50 + (self.real.public_bits() as usize / 16).pow(2)
    }
}

impl Kind {
    fn name(&self) -> &'static str {
        match self {
            Self::Number | Self::Truth => "numbers",
            Self::Date => "dates",
            Self::Category(_) => "categories",
        }
    }
}

pub(super) fn bind(expression: &Expression, sheet: &Sheet) -> Result<Quantity, Fault> {
    let at = expression.at;
    let is_column = matches!(&expression.form, Form::Word(name) if sheet.knows(name));
    if let Some(constant) = Constant::recognise(expression)?.filter(|_| !is_column) {
        return literal(&constant, expression, sheet);
    }
    match &expression.form {
        Form::Word(name) | Form::Bracketed(name) => match sheet.definition(name) {
            Some((_, meaning)) => Ok(meaning.clone()),
            None => of_term(&sheet.term(sheet.stored(name, at)?), at, sheet),
        },
        Form::Minus(inner) => {
            let inner = number(inner, sheet)?;
            made(sheet, at, Kind::Number, |program| Ok(program.negate(&inner)))
        }
        Form::Chain(first, links) => {
            let link =
                |left, (sign, right): &(char, Expression)| combine(left, *sign, right, sheet);
            links.iter().try_fold(bind(first, sheet)?, link)
        }
        _ if logic::is_condition(expression) => {
            let filter = Filter::from(logic::bind(expression, sheet)?);
            made(sheet, at, Kind::Truth, |program| Ok(program.condition(&filter)))
        }
        Form::Call(name, _) if name == "BIN" => {
            of_term(&column::term(expression, sheet)?, at, sheet)
        }
        Form::Call(name, arguments) => function(expression, name, arguments, sheet),
        _ => Err(expression.fault("expected a column, a constant or a function")),
    }
}

fn made(
    sheet: &Sheet,
    at: usize,
    kind: Kind,
    make: impl FnOnce(&mut Program) -> Result<Real, TooWide>,
) -> Result<Quantity, Fault> {
    let real = sheet
        .build(at, |program| make(program).and_then(|real| program.fits(&real).map(|()| real)))?;
    let quantity = Quantity::new(real, kind);
    sheet.spend(quantity.steps(), at).map(|()| quantity)
}

fn whole(sheet: &Sheet, at: usize, kind: Kind, value: i128) -> Result<Quantity, Fault> {
    made(sheet, at, kind, |program| {
        let literal = program.literal(Decimal::new(value, 0))?;
        program.as_whole(&literal).ok_or(TooWide)
    })
}

fn literal(constant: &Constant, expression: &Expression, sheet: &Sheet) -> Result<Quantity, Fault> {
    let at = expression.at;
    match (constant.date(), constant.number(), constant.flag()) {
        (Ok(date), ..) => whole(sheet, at, Kind::Date, day_number(date)),
        (_, Ok(number), _) => made(sheet, at, Kind::Number, |program| program.literal(number)),
        (.., Ok(flag)) => whole(sheet, at, Kind::Truth, flag.into()),
        (_, Err(fault), _) => Err(column::quoted_name(expression, sheet).unwrap_or(fault)),
    }
}

fn of_term(term: &Term, at: usize, sheet: &Sheet) -> Result<Quantity, Fault> {
    let (kind, first, decimals) = match term.domain() {
        Domain::Number { min, decimals, .. } => (Kind::Number, *min, *decimals),
        Domain::Date { first, .. } => (Kind::Date, day_number(*first), 0),
        Domain::Category(names) => (Kind::Category(names.clone()), 0, 0),
        Domain::Key => return Err(Fault::new(at, "a key is for joins only")),
    };
    let quantity = made(sheet, at, kind, |program| Ok(program.term(term, first, decimals)))?;
    Ok(Quantity { column: term.bins.is_none().then_some(term.column), ..quantity })
}

fn expect_number(quantity: Quantity, at: usize) -> Result<Real, Fault> {
    let fault = || Fault::new(at, format!("expected numbers, not {}", quantity.kind.name()));
    match quantity.kind {
        Kind::Number | Kind::Truth => Ok(quantity.real),
        Kind::Date => Err(fault().hint("subtract another date, or use YEAR or DATEDIF")),
        Kind::Category(_) => Err(fault().hint("a comparison such as (sex = \"male\") is 1 or 0")),
    }
}

fn number(expression: &Expression, sheet: &Sheet) -> Result<Real, Fault> {
    expect_number(bind(expression, sheet)?, expression.at)
}

fn date(expression: &Expression, sheet: &Sheet) -> Result<Real, Fault> {
    match bind(expression, sheet)? {
        Quantity { kind: Kind::Date, real, .. } => Ok(real),
        other => Err(expression.fault(format!("expected dates, not {}", other.kind.name()))),
    }
}

/// A constant that must be a small whole number.
fn small(expression: &Expression, expected: &str, most: i128) -> Result<i32, Fault> {
    let expected = format!("{expected} from -{most} to {most}");
    let whole = Constant::bind(expression, &expected)?
        .number()?
        .exact(0)
        .filter(|whole| whole.abs() <= most);
    whole.map(|whole| whole as i32).ok_or_else(|| expression.fault(format!("expected {expected}")))
}

fn combine(
    left: Quantity,
    sign: char,
    right: &Expression,
    sheet: &Sheet,
) -> Result<Quantity, Fault> {
    let at = right.at;
    if sign == '^' {
        let exponent = small(right, "a whole constant power", 64)
            .map_err(|fault| fault.hint("SQRT takes a root"))?;
        let base = expect_number(left, at)?;
        return made(sheet, at, Kind::Number, |program| program.power(&base, exponent));
    }
    let right = bind(right, sheet)?;
    let days = |quantity: Quantity| {
        let number = expect_number(quantity, at)?;
        let whole = sheet.build(at, |program| Ok(program.as_whole(&number)))?;
        whole.ok_or_else(|| Fault::new(at, "a date moves by whole days").hint("use INT or ROUND"))
    };
    let (kind, a, b) = match (&left.kind, sign, &right.kind) {
        (Kind::Date, '-', Kind::Date) => (Kind::Number, left.real, right.real),
        (Kind::Date, '+' | '-', _) => (Kind::Date, left.real, days(right)?),
        (_, '+', Kind::Date) => (Kind::Date, days(left)?, right.real),
        _ => (Kind::Number, expect_number(left, at)?, expect_number(right, at)?),
    };
    made(sheet, at, kind, |program| Ok(apply(program, &a, sign, &b)))
}

fn apply(program: &mut Program, a: &Real, sign: char, b: &Real) -> Real {
    let b = match sign {
        '-' => program.negate(b),
        '/' => program.reciprocal(b),
        _ => b.clone(),
    };
    if matches!(sign, '+' | '-') { program.add(a, &b) } else { program.multiply(a, &b) }
}

/// The product of one or more expressions.
pub(super) fn product(factors: &[Expression], sheet: &Sheet) -> Result<Quantity, Fault> {
    let first = bind(&factors[0], sheet)?;
    expect_number(first.clone(), factors[0].at)?;
    factors[1..].iter().try_fold(first, |product, factor| combine(product, '*', factor, sheet))
}

fn function(
    call: &Expression,
    name: &str,
    arguments: &[Expression],
    sheet: &Sheet,
) -> Result<Quantity, Fault> {
    let of = |x: Real, function: &dyn Fn(&mut Program, &Real) -> Real| {
        made(sheet, call.at, Kind::Number, |program| Ok(function(program, &x)))
    };
    match (name, arguments) {
        ("ABS", [x]) => of(number(x, sheet)?, &Program::abs),
        ("SQRT", [x]) => of(number(x, sheet)?, &Program::square_root),
        ("LN", [x]) => of(number(x, sheet)?, &Program::logarithm),
        ("INT", [x]) => of(number(x, sheet)?, &|program, x| program.round(x, 0, Rounding::Down)),
        ("ROUND", [x, digits @ ..]) if digits.len() < 2 => {
            let digits = digits
                .first()
                .map_or(Ok(0), |digits| small(digits, "whole digits", limits::DIGITS.into()))?;
            of(number(x, sheet)?, &|program, x| program.round(x, digits, Rounding::Nearest))
        }
        ("YEAR", [day]) => of(date(day, sheet)?, &Program::year),
        ("MONTH", [day]) => of(date(day, sheet)?, &Program::month),
        ("DATEDIF", [start, end, unit]) => {
            let (start, end, unit) = (date(start, sheet)?, date(end, sheet)?, date_unit(unit)?);
            of(start, &|program, start| program.elapsed(start, &end, unit))
        }
        ("IF", [_, _] | [_, _, _]) => branch(call, sheet, &mut Vec::new()),
        ("FILTER", [inner, condition]) => {
            let (inner, filter) = (bind(inner, sheet)?, logic::bind(condition, sheet)?.into());
            made(sheet, call.at, inner.kind, |program| Ok(program.filtered(&inner.real, &filter)))
        }
        _ => Err(unknown(call, name)),
    }
}

/// Whether a function of this name works on each row.
pub(crate) fn is_row_function(name: &str) -> bool {
    FUNCTIONS.iter().any(|(known, _)| *known == name)
}

fn unknown(call: &Expression, name: &str) -> Fault {
    if let Some((_, usage)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
        return call.misused(usage);
    }
    let fault = call.fault(format!("expected a column, not the function {}", quoted(name)));
    let names = FUNCTIONS.iter().map(|(name, _)| *name).chain(["BIN", "HSTACK", "ISBLANK"]);
    match MEANINGS.iter().find(|(names, _)| names.contains(&name)) {
        Some((_, meaning)) => fault.hint(*meaning),
        None if crate::query::function_name(name).is_ok() => fault.hint(
            "a statistic cannot stand inside another; ask for it first, and write its value here",
        ),
        None => {
            let served = FUNCTIONS.map(|(name, _)| name).join(", ");
            fault
                .hint(format!("an expression can use {served}"))
                .suggest(nearest(name, names).filter(|meant| *meant != name))
        }
    }
}

fn date_unit(unit: &Expression) -> Result<DateUnit, Fault> {
    let text =
        if let Form::Literal(Value::Text(text)) = &unit.form { fold(text) } else { String::new() };
    match text.as_str() {
        "y" => Ok(DateUnit::Years),
        "m" => Ok(DateUnit::Months),
        "d" => Ok(DateUnit::Days),
        _ => Err(unit.fault("expected \"Y\", \"M\" or \"D\"")),
    }
}

/// An `IF`. Text among its values, and among those of the `IF`s in it, makes categories, which are
/// gathered in `names`.
fn branch(call: &Expression, sheet: &Sheet, names: &mut Vec<String>) -> Result<Quantity, Fault> {
    let arguments = call.call_of("IF").unwrap_or_default();
    let (test, mut values) = (number(&arguments[0], sheet)?, Vec::new());
    for place in 1..3 {
        values.push(
            arguments
                .get(place)
                .map(|value| value_of_branch(value, sheet, names))
                .transpose()?
                .flatten(),
        );
    }
    let kinds: Vec<&Kind> = values.iter().flatten().map(|value| &value.kind).collect();
    let kind = match kinds[..] {
        [] => return Err(call.fault("this IF has no value")),
        [only] => only.clone(),
        [Kind::Truth, Kind::Truth] => Kind::Truth,
        [Kind::Number | Kind::Truth, Kind::Number | Kind::Truth] => Kind::Number,
        [Kind::Date, Kind::Date] => Kind::Date,
        // The later list has all the texts so far, or else they are columns with one list.
        [Kind::Category(a), Kind::Category(b)] if b.starts_with(a) => Kind::Category(b.clone()),
        [Kind::Category(_), Kind::Category(_)] => {
            return Err(call
                .fault("the values of this IF have different lists of categories")
                .hint("write each as text"));
        }
        [a, b, ..] => {
            return Err(call.fault(format!("this IF mixes {} and {}", a.name(), b.name())));
        }
    };
    made(sheet, call.at, kind, |program| {
        let [yes, no] = [0, 1].map(|side| {
            values[side].as_ref().map_or_else(|| program.missing(), |value| value.real.clone())
        });
        Ok(program.branch(&test, &yes, &no))
    })
}

/// `None` for a value that is left out or is empty text, which makes its rows missing.
fn value_of_branch(
    value: &Expression,
    sheet: &Sheet,
    names: &mut Vec<String>,
) -> Result<Option<Quantity>, Fault> {
    let is_date = || {
        Constant::recognise(value).ok().flatten().is_some_and(|constant| constant.date().is_ok())
    };
    match &value.form {
        Form::Omitted => Ok(None),
        Form::Literal(Value::Text(text)) if text.trim().is_empty() => Ok(None),
        Form::Literal(Value::Text(text)) if !is_date() => {
            let name = crate::table::clean_name(text)
                .map_err(|cause| value.fault(format!("the text {cause}")))?;
            let place =
                names.iter().position(|known| fold(known) == fold(&name)).unwrap_or(names.len());
            names.extend((place == names.len()).then_some(name));
            whole(sheet, value.at, Kind::Category(names.clone().into()), place as i128).map(Some)
        }
        Form::Call(name, arguments) if name == "IF" && matches!(arguments.len(), 2 | 3) => {
            branch(value, sheet, names).map(Some)
        }
        _ => bind(value, sheet).map(Some),
    }
}
