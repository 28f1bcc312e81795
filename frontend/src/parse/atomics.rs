//! The `__atomic`, `__c11_atomic` and `__sync` built-ins, as operations on an `_Atomic` object.

use super::{Parser, T};
use crate::tree::{ATOMIC, ExprId, ExprKind, Parsed, Ty, fail};
use lock2race_ir::{BinaryOp, Relation};

impl Parser<'_> {
    /// After the name. `None` if it is not one of these.
    pub(super) fn atomic(&mut self, name: &[u8], at: u32) -> Parsed<Option<ExprId>> {
        let name = str::from_utf8(name).unwrap_or_default();
        let families = ["__atomic_", "__sync_", "__c11_atomic_"];
        let operation = families.iter().find_map(|family| name.strip_prefix(family));
        let Some(full) = operation.filter(|_| self.peek() == T::OpenParen) else { return Ok(None) };
        let sizes = ["_n", "_1", "_2", "_4", "_8", "_16"];
        let operation = sizes.iter().find_map(|size| full.strip_suffix(size)).unwrap_or(full);
        let by_address = name.starts_with("__atomic_") && operation == full;
        let mut arguments = self.arguments()?;
        if matches!(operation, "thread_fence" | "signal_fence" | "synchronize") {
            let nothing = self.opaque(Ty::VOID, at);
            return Ok(Some(self.after(&arguments, nothing)));
        } else if operation.ends_with("lock_free") {
            return Ok(Some(self.lock_free(arguments.first().copied(), at)));
        }
        let Some(&pointer) = arguments.first() else { return fail(at, "an argument is missing") };
        let object = self.atomic_object(pointer, at)?;
        let ty = self.type_of(object).plain();
        let operands = match operation {
            "load" | "store" if by_address => 1..2,
            "exchange" if by_address => 1..3,
            "compare_exchange" if by_address => 2..3,
            _ => 0..0,
        };
        for argument in arguments.get_mut(operands).unwrap_or_default() {
            *argument = self.dereference(*argument, at)?;
        }
        let (result, orders) = match (operation, &arguments[1..]) {
            ("load", &[into, ref rest @ ..]) if by_address => (self.assign(into, object), rest),
            ("load", rest) => (self.cast(object, ty), rest),
            ("store" | "init", &[value, ref rest @ ..]) => (self.assign(object, value), rest),
            ("exchange", &[value, into, ref rest @ ..]) if by_address => {
                let previous = self.exchange(object, value);
                (self.assign(into, previous), rest)
            }
            ("exchange" | "lock_test_and_set", &[value, ref rest @ ..]) => {
                (self.exchange(object, value), rest)
            }
            ("test_and_set", rest) => {
                let one = self.int(1, Ty::INT, at);
                let previous = self.exchange(object, one);
                (self.cast(previous, Ty::BOOL), rest)
            }
            ("clear" | "lock_release", rest) => {
                let zero = self.int(0, Ty::INT, at);
                (self.assign(object, zero), rest)
            }
            (_, &[expected, desired, ref rest @ ..]) if operation.contains("compare") => {
                (self.compare_exchange(operation, pointer, expected, desired)?, rest)
            }
            (_, &[operand, ref rest @ ..]) if operation.contains("fetch") => {
                (self.fetch(operation, object, operand), rest)
            }
            _ => return fail(at, format!("this use of `{name}` is not known")),
        };
        Ok(Some(self.after(orders, result)))
    }

    fn lock_free(&mut self, size: Option<ExprId>, at: u32) -> ExprId {
        match size.and_then(|size| self.as_int(size)) {
            Some(1 | 2 | 4 | 8) => self.int(1, Ty::BOOL, at),
            _ => self.opaque(Ty::BOOL, at),
        }
    }

    fn atomic_object(&mut self, pointer: ExprId, at: u32) -> Parsed<ExprId> {
        let object = self.dereference(pointer, at)?;
        let expression = &mut self.frame.code.expressions[object];
        if expression.ty.is(Ty::VOID) {
            expression.ty = Ty::UNSIGNED_CHAR;
        }
        expression.ty.qualifiers |= ATOMIC;
        Ok(object)
    }

    fn exchange(&mut self, target: ExprId, value: ExprId) -> ExprId {
        let (ty, at) = (self.type_of(target).plain(), self.expr(target).at);
        let value = self.convert(value, ty);
        self.node(ExprKind::Update { target, value, yields_previous: true }, ty, at)
    }

    fn fetch(&mut self, operation: &str, target: ExprId, operand: ExprId) -> ExprId {
        let (ty, at) = (self.type_of(target).plain(), self.expr(target).at);
        let yields_previous = operation.starts_with("fetch");
        let name = operation.trim_start_matches("fetch_and_").trim_start_matches("fetch_");
        let operator = match name.split('_').next() {
            Some("add") => Some(BinaryOp::Add),
            Some("sub") => Some(BinaryOp::Subtract),
            Some("and") => Some(BinaryOp::And),
            Some("or") => Some(BinaryOp::Or),
            Some("xor") => Some(BinaryOp::Xor),
            _ => None,
        };
        // On a pointer too these count bytes.
        let number = if self.types.pointee(ty).is_some() { self.types.size_type() } else { ty };
        let previous = self.node(ExprKind::Previous, ty, at);
        let (previous, operand) = (self.convert(previous, number), self.convert(operand, number));
        let value = match operator {
            Some(operator) => self.node(ExprKind::Binary(operator, previous, operand), number, at),
            None => {
                let unknown = self.opaque(number, at);
                self.comma(operand, unknown)
            }
        };
        let value = self.convert(value, ty);
        self.node(ExprKind::Update { target, value, yields_previous }, ty, at)
    }

    /// `seen = *pointer, seen == expected ? (*pointer = desired, 1) : 0`. Where `expected` is a
    /// pointer the test is left open, since such an exchange may fail for no reason.
    fn compare_exchange(
        &mut self,
        operation: &str,
        pointer: ExprId,
        expected: ExprId,
        desired: ExprId,
    ) -> Parsed<ExprId> {
        let at = self.expr(pointer).at;
        let mut before = Vec::new();
        let mut save = |parser: &mut Self, value| {
            if matches!(parser.expr(value).kind, ExprKind::Int(_)) {
                return value;
            }
            let (assignment, variable) = parser.saved(value);
            before.push(assignment);
            variable
        };
        let pointer = save(self, pointer);
        let object = self.atomic_object(pointer, at)?;
        let (expected, desired) = (save(self, expected), save(self, desired));
        let seen = save(self, object);
        let (store, yes) = (self.assign(object, desired), self.int(1, Ty::BOOL, at));
        let (success, mut failure) = (self.comma(store, yes), self.int(0, Ty::BOOL, at));
        let test = if operation.ends_with("_swap") {
            let expected = self.convert(expected, self.type_of(seen));
            self.compare(Relation::Equal, seen, expected)
        } else {
            let expected = self.dereference(expected, at)?;
            let report = self.assign(expected, seen);
            failure = self.comma(report, failure);
            self.opaque(Ty::INT, at)
        };
        let mut result = self.node(ExprKind::Conditional(test, success, failure), Ty::BOOL, at);
        if operation.starts_with("val_") {
            result = self.comma(result, seen);
        }
        Ok(self.after(&before, result))
    }
}
