//! Writes the address of a lock as C.

use crate::c::uses::instructions;
use lock2race_ir::*;
use lock2race_typesys::future::{Base, Selector, Term};
use rustc_hash::FxHashMap;

/// What the text at some place can speak of.
pub struct Scope<'a> {
    pub program: &'a Program,
    pub body: Option<&'a Body>,
    pub has_global: &'a dyn Fn(GlobalId) -> bool,
    pub has_members: &'a dyn Fn(RecordId) -> bool,
}

/// The address of part of a variable, for the end of the unit that defines it.
pub fn static_address(program: &Program, global: GlobalId, path: &Path) -> Option<String> {
    let has_global = |global: GlobalId| program.globals[global].owner.is_none();
    let scope = Scope { program, body: None, has_global: &has_global, has_members: &|_| true };
    scope.address(&Term::of_global(global, path)?)
}

/// For each unit and record, the start of the first function there that names one of its members.
/// From there on the record is known to be complete.
pub fn first_member_uses(program: &Program) -> FxHashMap<(UnitId, RecordId), u32> {
    let mut first = FxHashMap::default();
    for (site, instruction) in instructions(program) {
        let (Instruction::Assign { value: Value::AddressOf(place), .. }
        | Instruction::Load { place, .. }
        | Instruction::Store { place, .. }) = instruction
        else {
            continue;
        };
        let function = &program.functions[site.function];
        for projection in &place.path {
            if let (Projection::Field(record, _), Some(body)) = (projection, &function.body) {
                let start = first.entry((function.unit, *record)).or_insert(u32::MAX);
                *start = body.span.start.min(*start);
            }
        }
    }
    first
}

impl Scope<'_> {
    /// `None` if the term cannot be written here.
    pub fn address(&self, term: &Term) -> Option<String> {
        Some(self.pointer(term)?.0)
    }

    /// A unary expression, and the type that it points to if that is known.
    fn pointer(&self, term: &Term) -> Option<(String, Option<TypeId>)> {
        match term {
            Term::Register(local) => {
                let local = &self.body?.locals[*local];
                Some((
                    local.name.as_deref()?.to_owned(),
                    Some(self.program.types.pointee(local.ty)?),
                ))
            }
            Term::Address(Base::Pointer(pointer), path, _) if path.is_empty() => {
                self.pointer(pointer)
            }
            Term::Address(base, path, ty) => Some((format!("&{}", self.object(base, path)?), *ty)),
            Term::Offset(pointer, index, element) => {
                let pointer = self.pointer_to(pointer, *element)?;
                Some((format!("({pointer} + {})", self.integer(index)?), Some(*element)))
            }
            Term::Int(_) | Term::Convert(..) | Term::Binary(..) => None,
        }
    }

    /// A postfix expression that points to a complete `ty`.
    fn pointer_to(&self, term: &Term, ty: TypeId) -> Option<String> {
        let types = &self.program.types;
        match &types[ty] {
            Type::Record(record) => self.pointer_to_record(term, *record),
            Type::Void | Type::Function { .. } => None,
            _ => {
                self.pointer(term).filter(|found| found.1 == Some(ty)).map(|found| postfix(found.0))
            }
        }
    }

    fn pointer_to_record(&self, term: &Term, record: RecordId) -> Option<String> {
        let types = &self.program.types;
        let (text, pointee) = self.pointer(term).filter(|_| (self.has_members)(record))?;
        let name = &types.records[record].name;
        if pointee.is_some_and(|ty| types[ty] == Type::Record(record)) {
            Some(postfix(text))
        } else {
            // The integer keeps the cast from being warned of, for alignment or for qualifiers.
            let has_tag = name.starts_with("struct ") || name.starts_with("union ");
            has_tag.then(|| format!("(({name} *)(unsigned long){text})"))
        }
    }

    fn object(&self, base: &Base, path: &[Selector]) -> Option<String> {
        let (mut text, mut is_pointer) = match (base, path.first()) {
            (Base::Global(global), _) => (self.global(*global)?, false),
            (Base::Pointer(pointer), Some(Selector::Field(record, _))) => {
                (self.pointer_to_record(pointer, *record)?, true)
            }
            (Base::Pointer(pointer), Some(Selector::Index(array, _))) => {
                (format!("(*{})", self.pointer_to(pointer, *array)?), false)
            }
            (Base::Pointer(_), None) => return None,
        };
        for (position, selector) in path.iter().enumerate() {
            match selector {
                Selector::Index(_, index) => text += &format!("[{}]", self.integer(index)?),
                Selector::Field(record, field) => {
                    let name = &self.program.types.records[*record].fields[*field as usize].name;
                    if name.is_empty() && position + 1 < path.len() {
                        continue;
                    }
                    if name.is_empty() || (position == 0 && !(self.has_members)(*record)) {
                        return None;
                    }
                    text.extend([if std::mem::take(&mut is_pointer) { "->" } else { "." }, name]);
                }
            }
        }
        Some(text)
    }

    fn global(&self, id: GlobalId) -> Option<String> {
        let name = &self.program.globals[id].name;
        let mut locals = self.body.iter().flat_map(|body| &body.locals);
        let is_hidden = locals.any(|local| local.name.as_deref() == Some(name));
        let is_identifier = !name.is_empty()
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        (is_identifier && !is_hidden && (self.has_global)(id)).then(|| name.clone())
    }

    /// A unary expression. Arithmetic is unsigned where it can be, so that it cannot overflow.
    fn integer(&self, term: &Term) -> Option<String> {
        match term {
            Term::Int(value) => i32::try_from(*value).ok().map(|value| value.to_string()),
            Term::Register(local) => {
                let local = &self.body?.locals[*local];
                let is_integer =
                    matches!(self.program.types[local.ty], Type::Int { .. } | Type::Bool);
                local.name.as_deref().filter(|_| is_integer).map(str::to_owned)
            }
            Term::Convert(value, ty) => {
                let address = || Some(format!("(unsigned long){}", self.address(value)?));
                Some(format!("({}){}", self.type_name(*ty)?, self.integer(value).or_else(address)?))
            }
            Term::Binary(operator, left, right, ty) => {
                let (name, left) = (self.type_name(*ty)?, self.integer(left)?);
                let (sign, working) = match operator {
                    BinaryOp::Add => ("+", "unsigned long"),
                    BinaryOp::Subtract => ("-", "unsigned long"),
                    BinaryOp::Multiply => ("*", "unsigned long"),
                    BinaryOp::And => ("&", "unsigned long"),
                    BinaryOp::Or => ("|", "unsigned long"),
                    BinaryOp::Xor => ("^", "unsigned long"),
                    BinaryOp::ShiftLeft => ("<<", "unsigned long"),
                    BinaryOp::ShiftRight => (">>", name),
                    BinaryOp::Divide => ("/", name),
                    BinaryOp::Remainder => ("%", name),
                };
                let right = self.integer(right)?;
                Some(format!("({name})(({working}){left} {sign} ({working}){right})"))
            }
            Term::Address(..) | Term::Offset(..) => None,
        }
    }

    fn type_name(&self, ty: TypeId) -> Option<&'static str> {
        let Type::Int { bytes, signed } = self.program.types[ty] else { return None };
        let names = match bytes {
            1 => ["unsigned char", "signed char"],
            2 => ["unsigned short", "short"],
            4 => ["unsigned", "int"],
            8 => ["unsigned long", "long"],
            _ => return None,
        };
        Some(names[usize::from(signed)])
    }
}

fn postfix(unary: String) -> String {
    if unary.starts_with('&') { format!("({unary})") } else { unary }
}
