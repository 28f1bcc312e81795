//! The declarations that lowered code refers to.

use crate::Program;
use crate::syntax::{Kind, NodeId};
use crate::types::{self, Types};
use lock2race_ir::{
    self as ir, Field, FileId, Function, FunctionId, Global, Linkage, Location, Record, RecordId,
    Type, TypeId, UnitId,
};

pub(super) struct Library {
    pub integer: TypeId,
    pub lock: TypeId,
    pub closure: TypeId,
    pub code: TypeId,
    /// Field 0 is the code, and field `n + 1` is for variable `n`.
    pub closure_record: RecordId,
    pub closure_bytes: i64,
    pub new_lock: FunctionId,
    pub acquire: FunctionId,
    pub release: FunctionId,
    pub spawn: FunctionId,
    pub allocate: FunctionId,
    pub exit_thread: FunctionId,
}

const WORD: u64 = ir::Types::POINTER_SIZE;

impl Library {
    pub fn declare(program: &Program, ir: &mut ir::Program) -> Self {
        let file = ir.files.push(program.file.clone());
        let unit = ir.units.push(file);
        let integer = intern(ir, Type::Int { bytes: 8, signed: true });
        let (_, lock) = record(ir, "L", vec![field("state", integer, 0)]);
        let (closure_record, closure) = record(ir, "struct closure", Vec::new());
        let any_function = Type::Function { result: integer, parameters: None, variadic: false };
        let any_function = intern(ir, any_function);
        let code = intern(ir, Type::Pointer(any_function));
        let mut external = |name, parameters: &[TypeId], result| {
            let id = function(ir, name, parameters.to_vec(), result, start());
            let declared = &mut ir.functions[id];
            (declared.linkage, declared.system) = (Linkage::External, true);
            declared.never_returns = name == "pthread_exit";
            id
        };
        let closure_bytes = (program.tree.binders.len() as u64 + 1) * WORD;
        let library = Self {
            new_lock: external("lk_new_lock", &[], lock),
            acquire: external("lk_lock", &[lock], integer),
            release: external("lk_unlock", &[lock], integer),
            spawn: external("lk_spawn", &[code, closure], integer),
            allocate: external("malloc", &[integer], closure),
            exit_thread: external("pthread_exit", &[closure], integer),
            closure_bytes: closure_bytes as i64,
            integer,
            lock,
            closure,
            code,
            closure_record,
        };
        let captured = program.tree.binders.iter_enumerated().map(|(id, binder)| {
            let ty = library.ty(&program.types, program.types.of_binder(id));
            field(&binder.name, ty, id.index() + 1)
        });
        let record = &mut ir.types.records[closure_record];
        record.fields = [field("code", code, 0)].into_iter().chain(captured).collect();
        record.size = closure_bytes;
        ir.globals.extend(program.tree.shared.iter().map(|name| Global {
            name: name.clone(),
            ty: integer,
            linkage: Linkage::Internal,
            unit,
            location: start(),
            owner: None,
            thread_local: false,
            defined: true,
            initial: Vec::new(),
            rest_is_zero: true,
        }));
        library
    }

    pub fn declare_main(&self, ir: &mut ir::Program) -> FunctionId {
        let main = function(ir, "main", Vec::new(), self.integer, start());
        ir.functions[main].linkage = Linkage::External;
        main
    }

    /// Declares the code of a function or a `spawn`.
    pub fn declare_code(
        &self,
        program: &Program,
        node: NodeId,
        ir: &mut ir::Program,
    ) -> FunctionId {
        let (types, mut taken, mut result) = (&program.types, vec![self.closure], self.integer);
        if let Kind::Function { parameters, .. } = &program.tree[node].kind {
            taken.extend(parameters.iter().map(|&binder| self.ty(types, types.of_binder(binder))));
            result = self.ty(types, types.of_node(program.tree[node].children[0]));
        }
        function(ir, &program.names[node], taken, result, program.location(node))
    }

    pub fn ty(&self, types: &Types, ty: types::TypeId) -> TypeId {
        match types[ty] {
            types::Type::Lock => self.lock,
            types::Type::Function(..) => self.closure,
            _ => self.integer,
        }
    }
}

fn start() -> Location {
    Location { file: FileId::new(0), line: 1, column: 1 }
}

fn intern(ir: &mut ir::Program, ty: Type) -> TypeId {
    let known = ir.types.types.position(|known| *known == ty);
    known.unwrap_or_else(|| ir.types.types.push(ty))
}

fn field(name: &str, ty: TypeId, position: usize) -> Field {
    Field { name: name.into(), ty, offset: position as u64 * WORD, bit_field: false }
}

/// A new record, and the type of a pointer to it.
fn record(ir: &mut ir::Program, name: &str, fields: Vec<Field>) -> (RecordId, TypeId) {
    let size = fields.len() as u64 * WORD;
    let record = ir.types.records.push(Record { name: name.into(), is_union: false, size, fields });
    let ty = intern(ir, Type::Record(record));
    (record, intern(ir, Type::Pointer(ty)))
}

fn function(
    ir: &mut ir::Program,
    name: &str,
    parameters: Vec<TypeId>,
    result: TypeId,
    location: Location,
) -> FunctionId {
    let ty = intern(ir, Type::Function { result, parameters: Some(parameters), variadic: false });
    ir.functions.push(Function {
        name: name.into(),
        ty,
        linkage: Linkage::Internal,
        unit: UnitId::new(0),
        location,
        system: false,
        never_returns: false,
        constructor: None,
        destructor: None,
        body: None,
    })
}
