//! The first values of variables with static storage.

use super::initialisers::MAX_PLAIN_VALUES;
use super::{MAX_NESTING, Parser};
use crate::tree::{Designator, ExprId, ExprKind, Item, Kind, Name, Parsed, Ty, fail};
use lock2race_ir::{
    BinaryOp, Constant, GlobalId, Initial, Operand, Path, Projection, wrap_to_bits,
};
use rustc_hash::FxHashSet;

/// How many addresses ranges of designators may spread over one variable.
const MAX_REPEATED_ADDRESSES: u64 = 1 << 20;

#[derive(Default)]
struct Values {
    initial: Vec<Initial>,
    /// Some numbers are missing.
    abridged: bool,
}

impl Parser<'_> {
    pub(super) fn initialise_global(&mut self, id: GlobalId, given: Option<ExprId>) -> Parsed<()> {
        let variable = &mut self.variables[id];
        (variable.defined, variable.initialised, variable.rest_is_zero) = (true, true, false);
        let mut ty = variable.symbol.ty;
        let was_static = std::mem::replace(&mut self.frame.in_static_initialiser, true);
        let found = self.initialiser(&mut ty, given)?;
        self.frame.in_static_initialiser = was_static;
        self.variables[id].symbol.ty = ty;

        let mut values = Values { initial: Vec::new(), abridged: found.abridged };
        for item in &found.items {
            self.add_item(ty, item, &mut values)?;
        }
        let Values { mut initial, mut abridged } = values;
        if found.items.iter().any(|item| item.path.iter().any(|part| part.first != part.last)) {
            let mut given = FxHashSet::default();
            initial.reverse();
            initial.retain(|entry| given.insert(entry.path.clone()));
            initial.reverse();
        }
        initial.retain(|entry| !matches!(entry.value, Constant::Int(0)));
        abridged |= initial.iter().filter(|it| !it.value.is_address()).count() > MAX_PLAIN_VALUES;
        if abridged {
            initial.retain(|entry| entry.value.is_address());
        }
        initial.shrink_to_fit();
        let constant = self.constant_value(ty, &found.items);
        let variable = &mut self.variables[id];
        (variable.initial, variable.rest_is_zero) = (initial, !abridged);
        variable.constant = constant.filter(|_| !variable.symbol.weak);
        Ok(())
    }

    fn add_item(&self, ty: Ty, item: &Item, values: &mut Values) -> Parsed<()> {
        let Some(value) = item.value else { return Ok(()) };
        let (scalars, complete) = self.scalars(value)?;
        values.abridged |= !complete;
        let lengths = item.path.iter().map(|part| (part.last - part.first).saturating_add(1));
        let repeats = lengths.fold(1, u64::saturating_mul);
        for scalar in scalars {
            if repeats > MAX_PLAIN_VALUES as u64 && !scalar.value.is_address() {
                values.abridged = true;
            } else if repeats > 1
                && repeats.saturating_add(values.initial.len() as u64) > MAX_REPEATED_ADDRESSES
            {
                let reason = format!("it has over {MAX_REPEATED_ADDRESSES} addresses, the limit");
                return fail(self.expr(value).at, reason);
            } else {
                self.spread(ty, &item.path, &mut Path::new(), &scalar, &mut values.initial);
            }
        }
        Ok(())
    }

    /// Adds `scalar` at each place that the designators name.
    fn spread(
        &self,
        ty: Ty,
        designators: &[Designator],
        path: &mut Path,
        scalar: &Initial,
        initial: &mut Vec<Initial>,
    ) {
        let Some((range, rest)) = designators.split_first() else {
            let mut value = scalar.value.clone();
            if let (Some(&Projection::Field(record, index)), Constant::Int(bits)) =
                (path.last(), &mut value)
                && let Some(width) = self.types.records[record].fields[index as usize].width
            {
                *bits = wrap_to_bits(*bits, width, self.types.is_signed(ty));
            }
            initial
                .push(Initial { path: path.iter().chain(&scalar.path).copied().collect(), value });
            return;
        };
        for index in range.first..=range.last {
            path.push(self.projection(ty, index));
            self.spread(self.part_at(ty, index).unwrap_or(ty), rest, path, scalar, initial);
            path.pop();
        }
    }

    fn projection(&self, ty: Ty, index: u64) -> Projection {
        match self.types.kind(ty) {
            Kind::Record(record) => Projection::Field(record, index as u32),
            _ => Projection::Index(ty.id, Operand::Int(index as i64)),
        }
    }

    /// What a constant of any type holds, and whether all else in it is zero.
    fn scalars(&self, id: ExprId) -> Parsed<(Vec<Initial>, bool)> {
        let expression = self.expr(id);
        let is_aggregate = self.types.is_aggregate(expression.ty);
        match &expression.kind {
            ExprKind::String => Ok((Vec::new(), false)),
            ExprKind::Initialise(_, items) => {
                let mut values = Values::default();
                items
                    .iter()
                    .try_for_each(|item| self.add_item(expression.ty, item, &mut values))?;
                Ok((values.initial, !values.abridged))
            }
            _ if is_aggregate => self.contents(id, 0),
            _ => Ok((vec![Initial { path: Path::new(), value: self.scalar(id, 0)? }], true)),
        }
    }

    /// gcc lets an initialiser read a `const` variable or a compound literal.
    fn contents(&self, place: ExprId, depth: u32) -> Parsed<(Vec<Initial>, bool)> {
        let Constant::Address(global, prefix) = self.static_place(place, depth)? else {
            return Ok((Vec::new(), false));
        };
        let variable = &self.variables[global];
        let inside = variable.initial.iter().filter_map(|entry| {
            let path = entry.path.strip_prefix(&prefix[..])?.into();
            Some(Initial { path, value: entry.value.clone() })
        });
        Ok((inside.collect(), variable.rest_is_zero))
    }

    fn scalar(&self, id: ExprId, depth: u32) -> Parsed<Constant> {
        let expression = self.expr(id);
        if depth > MAX_NESTING {
            return fail(expression.at, format!("the nesting is over the limit of {MAX_NESTING}"));
        }
        let address = |id| {
            self.scalar(id, depth + 1).map(|it| if it.is_address() { it } else { Constant::Opaque })
        };
        Ok(match expression.kind {
            ExprKind::Int(value) => Constant::Int(value),
            ExprKind::Address(place) => self.static_place(place, depth + 1)?,
            ExprKind::Cast(inner) | ExprKind::Comma(_, inner) => address(inner)?,
            ExprKind::Offset(pointer, index) => {
                let element = self.types.pointee(expression.ty);
                let size = element.and_then(|element| self.types.size_of(element)).unwrap_or(1);
                let bytes = self.as_int(index).unwrap_or(0).wrapping_mul(size as i64);
                self.moved(address(pointer)?, bytes, element)
            }
            ExprKind::Binary(operator, left, right) => {
                match (operator, address(left)?, address(right)?) {
                    (BinaryOp::Add, base, Constant::Opaque) => {
                        self.moved(base, self.as_int(right).unwrap_or(0), None)
                    }
                    (_, base, Constant::Opaque) | (_, Constant::Opaque, base) => base,
                    _ => Constant::Opaque,
                }
            }
            // A test of an address, which is null only if the symbol is weak.
            ExprKind::Conditional(_, then, otherwise) => {
                match (address(then)?, address(otherwise)?) {
                    (base, Constant::Opaque) | (Constant::Opaque, base) => base,
                    _ => return fail(expression.at, "cannot evaluate this constant"),
                }
            }
            ExprKind::Global(_) | ExprKind::Member(..) | ExprKind::Element(..) => {
                let (mut scalars, _) = self.contents(id, depth + 1)?;
                scalars.pop().map_or(Constant::Opaque, |scalar| scalar.value)
            }
            ExprKind::Local(_) | ExprKind::Deref(_) | ExprKind::Statements(_)
                if self.types.pointee(expression.ty).is_some() =>
            {
                return fail(expression.at, "cannot evaluate this constant");
            }
            _ => Constant::Opaque,
        })
    }

    fn static_place(&self, id: ExprId, depth: u32) -> Parsed<Constant> {
        let expression = self.expr(id);
        let (outer, projection) = match expression.kind {
            _ if depth > MAX_NESTING => return self.scalar(id, depth),
            ExprKind::Global(global) => return Ok(Constant::Address(global, Path::new())),
            ExprKind::Function(function) => return Ok(Constant::Function(function)),
            ExprKind::Deref(pointer) => return self.scalar(pointer, depth + 1),
            ExprKind::String => return Ok(Constant::Opaque),
            ExprKind::Member(outer, record, index) => (outer, Projection::Field(record, index)),
            ExprKind::Element(outer, index) => {
                let index = self.as_int(index).map_or(Operand::Opaque, Operand::Int);
                (outer, Projection::Index(self.type_of(outer).id, index))
            }
            _ => return fail(expression.at, "this has no constant address"),
        };
        let mut address = self.static_place(outer, depth + 1)?;
        if let Constant::Address(_, path) = &mut address {
            path.push(projection);
        }
        Ok(address)
    }

    /// The part of the same variable that lies `bytes` further on; a `wanted` one if there is one.
    fn moved(&self, address: Constant, bytes: i64, wanted: Option<Ty>) -> Constant {
        let Constant::Address(global, old_path) = &address else { return address };
        let size = |ty| self.types.size_of(ty).unwrap_or(0);
        let offset = old_path.iter().fold(bytes as u64, |sum, projection| {
            sum.wrapping_add(match *projection {
                Projection::Field(record, index) => {
                    self.types.records[record].fields[index as usize].offset
                }
                Projection::Index(array, index) => match (self.types.kinds[array], index) {
                    (Kind::Array { element, .. }, Operand::Int(index)) => {
                        size(element).wrapping_mul(index as u64)
                    }
                    _ => 0,
                },
            })
        });
        let (mut ty, mut rest, mut path) = (self.variables[*global].symbol.ty, offset, Path::new());
        while rest > 0 || wanted.is_some_and(|wanted| !wanted.is(ty)) {
            let (index, start, part) = match self.types.kind(ty) {
                Kind::Array { element, .. } if size(element) > 0 => {
                    (rest / size(element), rest - rest % size(element), element)
                }
                Kind::Record(record) => {
                    let fields = &self.types.records[record].fields;
                    let Some(index) = fields.iter().rposition(|it| it.offset <= rest) else {
                        break;
                    };
                    (index as u64, fields[index].offset, fields[index].ty)
                }
                _ => break,
            };
            path.push(self.projection(ty, index));
            (ty, rest) = (part, rest - start);
        }
        if (offset as i64) < 0 { address } else { Constant::Address(*global, path) }
    }

    /// The loader calls the functions that these sections list.
    pub(super) fn register_startup_table(&mut self, table: GlobalId, section: Option<Name>) {
        let section = section.map_or(&b""[..], |section| self.names.bytes(section));
        let is_any = |names: &[&str]| names.iter().any(|name| section.starts_with(name.as_bytes()));
        for entry in &self.variables[table].initial {
            let Constant::Function(function) = entry.value else { continue };
            if is_any(&[".init_array", ".preinit_array", ".ctors"]) {
                self.functions[function].constructor = Some(u16::MAX);
            } else if is_any(&[".fini_array", ".dtors"]) {
                self.functions[function].destructor = Some(u16::MAX);
            }
        }
    }
}
