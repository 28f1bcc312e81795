use lock2race_oracle::Shape;

/// The shapes that `SHAPES` lists with commas between them, or else the usual ones.
pub fn chosen() -> Result<Vec<Shape>, String> {
    let Ok(names) = std::env::var("SHAPES") else { return Ok(Shape::ALL.into()) };
    let named = |name: &str| {
        let shape = Shape::ALL.iter().find(|it| format!("{it:?}").eq_ignore_ascii_case(name));
        shape.copied().ok_or(format!("SHAPES names `{name}`, which is none of {:?}", Shape::ALL))
    };
    names.split_terminator(',').map(named).collect()
}
