//! Records in memory, and the factories that make them.

use super::{Generator, Scope, variable};
use crate::program::{Expression, Global, Operation, Protection, Term, UNSET, Value};

/// How many records a factory can make. A program that wants more is rejected.
const CAPACITY: usize = 5;

impl Generator {
    /// A pointer to a new record whose members start with these values.
    pub(super) fn static_record(&mut self, members: &[Value]) -> Term {
        let address = self.program.globals.len() as Value;
        let member = |&initial| Global { initial, protection: Protection::Fixed };
        self.program.globals.extend(members.iter().map(member));
        Term::Constant(address)
    }

    /// An allocation, which gives each of these records in turn.
    pub(super) fn allocation(&mut self, records: &[Vec<Value>]) -> Term {
        let next = self.program.globals.len() as Value;
        self.static_record(&[next.wrapping_add(1)]);
        self.static_record(&records.concat());
        let size = Term::Constant(records[0].len() as Value);
        let end = self.program.globals.len() as Value;
        Operation::Within(end).of([&Operation::Allocate(next).of([&size])])
    }

    pub(super) fn declare_allocate(&mut self) {
        let allocate = "static void *allocate(size_t size) \
                        { void *p = malloc(size); if (!p) abort(); return p; }";
        self.declare("allocate", allocate, "");
    }

    /// Declares `struct tag`. `@` in each declaration stands for the member's name.
    pub(super) fn declare_struct(&mut self, tag: &str, members: &[(&str, &str)]) {
        let members = declarations(members).join("; ");
        self.declare(tag, &format!("struct {tag} {{ int id; {members}; }};"), "");
    }

    /// A function that makes a `struct tag` on the heap, with its arguments as the members.
    pub(super) fn factory(&mut self, tag: &str, members: &[(&str, &str)]) -> Expression {
        self.declare_allocate();
        let signature = format!("struct {tag} *@({})", declarations(members).join(", "));
        let body = |generator: &mut Self, scope: &Scope| {
            let new = generator.local(scope, "new", &format!("struct {tag} *@"));
            let allocation = generator.allocation(&vec![vec![UNSET; members.len()]; CAPACITY]);
            let allocation = allocation.written(format!("allocate(sizeof *{})", new.text));
            let fill = (0..).zip(members).map(|(offset, (name, _))| {
                new.member(offset, &format!("@->{name}")).assign(&variable(offset, name)).run()
            });
            [vec![new.assign(&allocation).run()], fill.collect(), vec![new.returned()]].concat()
        };
        self.shared_function(&format!("{tag}_new"), &signature, members.len() as u8, body)
    }

    /// A global pointer to a `struct tag`, which `main` sets before it starts a thread.
    pub(super) fn kept(&mut self, tag: &str, value: &Expression) -> Expression {
        let name = format!("{tag}{}", self.program.globals.len());
        let text = format!("static struct {tag} *{name};");
        let pointer = self.global(&name, &text, UNSET, Protection::Fixed);
        self.preamble.push(pointer.assign(value).run());
        pointer
    }
}

fn declarations(members: &[(&str, &str)]) -> Vec<String> {
    members.iter().map(|(name, declaration)| declaration.replace('@', name)).collect()
}
