//! Which functions a pointer of some type can hold, by the conversions that the program makes.

use super::layout::{Layout, record_of};
use crate::components::Components;
use crate::interner::Interner;
use crate::outline::{Outline, Outlines};
use crate::small_set::SmallSet;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

define_index_type! { pub struct SignatureId = u32; }

/// Stands for `void *`, integers and pointers without a prototype, which can hold any function.
pub const UNTYPED: SignatureId = SignatureId::from_raw_unchecked(0);

/// A type in which records of one name are the same, since units may define them differently.
#[derive(PartialEq, Eq, Hash)]
enum Spelling<'p> {
    Untyped,
    Scalar(TypeId),
    Record(&'p str),
    Pointer(SignatureId),
    Function(Vec<SignatureId>, bool),
}

/// A function type behind some pointers.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Code {
    pointers: u8,
    signature: SignatureId,
    ty: TypeId,
}

pub struct Signatures<'p> {
    program: &'p Program,
    /// A function type for each signature.
    examples: FxHashMap<SignatureId, TypeId>,
    spelt: IndexVec<TypeId, SignatureId>,
    codes: IndexVec<TypeId, Option<Code>>,
    /// The signatures that each function's own name is used as.
    views: IndexVec<FunctionId, SmallSet<SignatureId>>,
    /// Those that each is converted to, in any number of steps, and itself.
    conversions: Vec<std::sync::Arc<FixedBitSet>>,
}

impl<'p> Signatures<'p> {
    pub fn new(program: &'p Program, outlines: &Outlines, layout: &Layout) -> Self {
        let mut spellings = Interner::default();
        spellings.intern(Spelling::Untyped);
        let mut spelt: IndexVec<TypeId, SignatureId> = IndexVec::new();
        let mut codes: IndexVec<TypeId, Option<Code>> = IndexVec::new();
        // A type comes after its parts.
        for (id, ty) in program.types.types.iter_enumerated() {
            let signature = spellings.intern(match ty {
                Type::Pointer(to) | Type::Array { element: to, .. } => {
                    Spelling::Pointer(spelt[*to])
                }
                Type::Record(record) => Spelling::Record(&program.types.records[*record].name),
                Type::Function { parameters: None, .. } => Spelling::Untyped,
                Type::Function { result, parameters: Some(parameters), variadic } => {
                    let parts = parameters.iter().chain([result]).map(|part| spelt[*part]);
                    Spelling::Function(parts.collect(), *variadic)
                }
                _ => Spelling::Scalar(id),
            });
            spelt.push(signature);
            codes.push(match *ty {
                Type::Function { .. } => Some(Code { pointers: 0, signature, ty: id }),
                Type::Array { element, .. } => codes[element],
                Type::Pointer(to) => {
                    codes[to].map(|code| Code { pointers: code.pointers.saturating_add(1), ..code })
                }
                _ => None,
            });
        }
        let own = |function: &Function| SmallSet::of(spelt[function.ty]);
        let views = program.functions.iter().map(own).collect();
        let mut search = Search { program, codes: &codes, views, edges: FxHashSet::default() };
        search.in_records(layout);
        search.in_initialisers();
        for (id, outline) in outlines.iter_enumerated() {
            outline.iter().for_each(|outline| search.in_function(id, outline));
        }
        let Search { views, edges, .. } = search;
        let edges = edges.into_iter().map(|(from, to)| (from.index(), to.index()));
        let (to_open, others): (Vec<_>, Vec<_>) = edges.partition(|edge| edge.0 == UNTYPED.index());
        let mut conversions = Components::new(spellings.iter().count(), others)
            .gather(|signature, bits| bits.grow_and_insert(signature));
        let mut open = FixedBitSet::clone(&conversions[UNTYPED.index()]);
        to_open.iter().for_each(|edge| open.union_with(&conversions[edge.1]));
        conversions[UNTYPED.index()] = std::sync::Arc::new(open);
        let examples = codes.iter().flatten().map(|code| (code.signature, code.ty)).collect();
        Self { program, examples, spelt, codes, views, conversions }
    }

    /// Whether an object of one type may be used as the other.
    pub fn are_same(&self, a: TypeId, b: TypeId) -> bool {
        match (&self.program.types[a], &self.program.types[b]) {
            (Type::Int { bytes: a, .. }, Type::Int { bytes: b, .. }) => a == b,
            _ => self.spelt[a] == self.spelt[b],
        }
    }

    /// Whether the program ever makes an untyped address of the function.
    pub fn loses_type(&self, function: FunctionId) -> bool {
        self.views[function]
            .iter()
            .any(|view| self.conversions[view.index()].contains(UNTYPED.index()))
    }

    /// The signature of a pointer to a function, or of an array of those.
    pub fn behind(&self, pointer: TypeId) -> SignatureId {
        let code = self.codes[pointer];
        code.filter(|code| code.pointers == 1).map_or(UNTYPED, |code| code.signature)
    }

    /// Whether a call with this signature can be meant for the function.
    pub fn may_call(&self, signature: SignatureId, function: FunctionId) -> bool {
        if signature == UNTYPED {
            return true;
        }
        let types = &self.program.types;
        let (
            Type::Function { parameters: Some(given), result: expected, .. },
            Type::Function { parameters: Some(taken), result, variadic },
        ) = (&types[self.examples[&signature]], &types[self.program.functions[function].ty])
        else {
            return true;
        };
        let resembles = || {
            (taken.len() == given.len() || *variadic)
                && taken.iter().zip(given).all(|(a, b)| are_alike(types, *a, *b))
                && (types[*expected] == Type::Void || are_alike(types, *result, *expected))
        };
        taken.len() <= given.len()
            && (self.views[function].has(signature)
                || resembles() && self.may_hold(signature, function))
    }

    /// An untyped address can be stored anywhere, and be read from anywhere, without a conversion.
    pub fn may_hold(&self, signature: SignatureId, function: FunctionId) -> bool {
        let converts = |from: SignatureId, to: SignatureId| {
            self.conversions[from.index()].contains(to.index())
        };
        signature == UNTYPED
            || converts(UNTYPED, signature)
            || (self.views[function].iter())
                .any(|view| converts(*view, signature) || converts(*view, UNTYPED))
    }
}

/// Whether a value of one type can be passed for the other without harm.
fn are_alike(types: &Types, a: TypeId, b: TypeId) -> bool {
    let starts_with = |outer: RecordId, inner: TypeId| {
        let first = |record: RecordId| Some(types.records[record].fields.first()?.ty);
        let mut beginnings =
            std::iter::successors(first(outer), |ty| first(record_of(types, *ty)?));
        first(outer).is_none() || beginnings.any(|ty| ty == inner)
    };
    match (types.pointee(a), types.pointee(b)) {
        (Some(a), Some(b)) => match (record_of(types, a), record_of(types, b)) {
            (Some(x), Some(y)) => {
                types.records[x].name == types.records[y].name
                    || starts_with(x, b)
                    || starts_with(y, a)
            }
            (None, None) => true,
            _ => types[a] == Type::Void || types[b] == Type::Void,
        },
        (a, b) => a == b,
    }
}

struct Search<'a> {
    program: &'a Program,
    codes: &'a IndexVec<TypeId, Option<Code>>,
    views: IndexVec<FunctionId, SmallSet<SignatureId>>,
    edges: FxHashSet<(SignatureId, SignatureId)>,
}

impl Search<'_> {
    /// Members that share memory are converted to each other by a store and a load.
    fn in_records(&mut self, layout: &Layout) {
        for (id, record) in self.program.types.records.iter_enumerated() {
            for (index, field) in (0..).zip(&record.fields) {
                self.confuse(field.ty, layout.describe(layout.member(id, index)).1.ty);
                if record.is_union {
                    self.open_all_in(field.ty);
                }
            }
        }
    }

    fn open_all_in(&mut self, ty: TypeId) {
        match self.program.types[ty] {
            Type::Array { element, .. } => self.open_all_in(element),
            Type::Record(record) => {
                let fields = &self.program.types.records[record].fields;
                fields.iter().for_each(|field| self.open_all_in(field.ty));
            }
            _ => self.open(self.codes[ty]),
        }
    }

    fn in_initialisers(&mut self) {
        let types = &self.program.types;
        let type_at = |global: GlobalId, path: &Path| match path.last() {
            Some(Projection::Field(record, field)) => {
                types.records[*record].fields[*field as usize].ty
            }
            Some(Projection::Index(array, _)) => *array,
            None => self.program.globals[global].ty,
        };
        for (id, global) in self.program.globals.iter_enumerated() {
            for initial in &global.initial {
                let ty = type_at(id, &initial.path);
                match &initial.value {
                    Constant::Function(function) => self.view(*function, Some(ty)),
                    Constant::Address(target, path) => {
                        let target = self.codes[type_at(*target, path)];
                        let pointer = target.map(|code| Code { pointers: 2, ..code });
                        self.convert_code(pointer, self.codes[ty]);
                    }
                    Constant::Int(_) | Constant::Opaque => {}
                }
            }
        }
    }

    fn in_function(&mut self, id: FunctionId, outline: &Outline) {
        let local = |local: &LocalId| outline.body.locals[*local].ty;
        for instruction in outline.instructions() {
            match instruction {
                Instruction::Assign { dest, value } => match value {
                    Value::Use(source) => self.pass(outline, *source, Some(local(dest))),
                    Value::AddressOf(place) => self.in_place(place),
                    Value::Binary(_, left, right)
                    | Value::Offset { pointer: left, index: right, .. } => {
                        self.pass(outline, *left, Some(local(dest)));
                        self.pass(outline, *right, None);
                    }
                    Value::VariableArgument => self.convert_code(None, self.codes[local(dest)]),
                    Value::Compare(_) => {}
                },
                Instruction::Load { dest, place, .. } => {
                    self.in_place(place);
                    self.convert_code(self.codes[place.ty], self.codes[local(dest)]);
                }
                Instruction::Store { place, value, .. } => {
                    self.in_place(place);
                    self.pass(outline, *value, Some(place.ty));
                }
                Instruction::Copy { dest, source, .. } => self.confuse(dest.ty, source.ty),
                Instruction::Call(call) => self.in_call(outline, call),
            }
        }
        let result = self.parts(Some(self.program.functions[id].ty)).1;
        for block in &outline.body.blocks {
            if let Terminator::Return { value: Some(value), .. } = block.terminator {
                self.pass(outline, value, result);
            }
        }
    }

    /// A unit may declare a variable with another type than its definition has.
    fn in_place(&mut self, place: &Place) {
        let names_member = place.path.iter().any(|step| matches!(step, Projection::Field(..)));
        if let (Root::Global(global), false) = (place.root, names_member) {
            self.confuse(self.program.globals[global].ty, place.ty);
        }
    }

    fn in_call(&mut self, outline: &Outline, call: &Call) {
        let (parameters, result) = self.parts(match call.callee {
            Operand::Function(function) => Some(self.program.functions[function].ty),
            pointer => outline.type_of(pointer).and_then(|ty| Some(self.codes[ty]?.ty)),
        });
        for (position, argument) in call.arguments.iter().enumerate() {
            self.pass(outline, *argument, parameters.get(position).copied());
        }
        if let Some(dest) = call.dest {
            let dest = self.codes[outline.body.locals[dest].ty];
            self.convert_code(result.and_then(|ty| self.codes[ty]), dest);
        }
    }

    fn pass(&mut self, outline: &Outline, value: Operand, to: Option<TypeId>) {
        match value {
            Operand::Function(function) => self.view(function, to),
            Operand::Local(local) if !matches!(outline.origin(value), Operand::Int(_)) => {
                let from = self.codes[outline.body.locals[local].ty];
                self.convert_code(from, to.and_then(|ty| self.codes[ty]));
            }
            _ => {}
        }
    }

    fn view(&mut self, function: FunctionId, ty: Option<TypeId>) {
        let code = ty.and_then(|ty| self.codes[ty]).filter(|code| code.pointers == 1);
        if self.views[function].insert(code.map_or(UNTYPED, |code| code.signature)) {
            self.confuse_parts(self.program.functions[function].ty, code.map(|code| code.ty));
        }
    }

    fn confuse(&mut self, a: TypeId, b: TypeId) {
        self.convert_code(self.codes[a], self.codes[b]);
        self.convert_code(self.codes[b], self.codes[a]);
    }

    /// A call through a converted pointer converts the arguments and the result.
    fn confuse_parts(&mut self, a: TypeId, b: Option<TypeId>) {
        let [(first, result), (second, other)] = [Some(a), b].map(|ty| self.parts(ty));
        let pairs = first.iter().copied().zip(second.iter().copied()).chain(result.zip(other));
        pairs.for_each(|(a, b)| self.confuse(a, b));
    }

    fn convert_code(&mut self, from: Option<Code>, to: Option<Code>) {
        let key = |code: Option<Code>| code.map_or((1, UNTYPED), |it| (it.pointers, it.signature));
        match (key(from), key(to)) {
            (a, b) if a == b => {}
            ((1, a), (1, b)) => {
                if self.edges.insert((a, b))
                    && let Some(from) = from
                {
                    self.confuse_parts(from.ty, to.map(|code| code.ty));
                }
            }
            _ => [from, to].into_iter().for_each(|code| self.open(code)),
        }
    }

    fn open(&mut self, code: Option<Code>) {
        if let Some(Code { signature, .. }) = code {
            self.edges.extend([(signature, UNTYPED), (UNTYPED, signature)]);
        }
    }
}

impl<'a> Search<'a> {
    /// The parameters and the result of a function type.
    fn parts(&self, function: Option<TypeId>) -> (&'a [TypeId], Option<TypeId>) {
        match function.map(|ty| &self.program.types[ty]) {
            Some(Type::Function { parameters, result, .. }) => {
                (parameters.as_deref().unwrap_or_default(), Some(*result))
            }
            _ => (&[], None),
        }
    }
}
