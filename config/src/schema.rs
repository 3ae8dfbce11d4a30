//! The JSON Schema of a config file, made from the keys that the reader knows.

use serde_json::{Map, Value, json};

use crate::keys::{self, Key, Shape};

/// The JSON Schema (draft 7) of a config file, for editors. It has the keys and the forms of values;
/// ranges and combinations are left to [`crate::Config::load`].
pub fn schema() -> Value {
    let mut schema = object(keys::CONFIG);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "weir configuration".into();
    schema["definitions"] = json!({
        "class": object(keys::CLASS),
        "match": of(Shape::Many(&Shape::Map(keys::MATCH))),
        "scheduler": of(Shape::Either(&[Shape::Words(keys::SCHEDULERS), Shape::Map(keys::SCHEDULER)])),
    });
    schema
}

fn object(keys: &[Key]) -> Value {
    let property = |key: &Key| {
        let mut schema = of(key.shape);
        schema["description"] = key.help.into();
        (key.name.to_owned(), schema)
    };
    let required = keys.iter().filter(|key| key.required).map(|key| key.name);
    json!({
        "type": "object",
        "properties": keys.iter().map(property).collect::<Map<_, _>>(),
        "required": required.collect::<Vec<_>>(),
        "additionalProperties": false,
    })
}

fn of(shape: Shape) -> Value {
    // Draft 7 ignores what stands beside a `$ref`, and a description will.
    let defined = |name| json!({ "allOf": [{ "$ref": format!("#/definitions/{name}") }] });
    let or_zero = |schema| json!({ "anyOf": [schema, { "const": 0 }] });
    match shape {
        Shape::Text => json!({ "type": "string" }),
        Shape::Name => json!({ "type": ["string", "integer"] }),
        Shape::Integer => json!({ "type": "integer" }),
        Shape::Number => json!({ "type": "number" }),
        Shape::Switch => json!({ "enum": [true, false, "on", "off", "yes", "no"] }),
        Shape::Rate => quantity("[A-Za-z]+(/s|/sec)?", &["100Mbit", "64kbit", "2MB/s"]),
        Shape::Time => or_zero(quantity("[A-Za-zµ]+", &["8ms", "250us", "1.5s"])),
        Shape::Share => or_zero(quantity("%", &["1%"])),
        Shape::Size => quantity("[A-Za-z]+", &["3000B", "64kB", "1MiB"]),
        Shape::Buffer => quantity("[A-Za-zµ]+", &["200 packets", "64kB", "50ms"]),
        Shape::Words(words) => json!({ "enum": words }),
        Shape::Map(keys) => object(keys),
        Shape::Named(shape) => json!({ "type": "object", "additionalProperties": of(*shape) }),
        Shape::List(shape) => json!({ "type": "array", "items": of(*shape) }),
        Shape::Many(shape) => json!({ "anyOf": [of(*shape), of(Shape::List(shape))] }),
        Shape::Either(shapes) => {
            json!({ "anyOf": shapes.iter().copied().map(of).collect::<Vec<_>>() })
        }
        Shape::Class => defined("class"),
        Shape::Match => defined("match"),
        Shape::Scheduler => defined("scheduler"),
    }
}

fn quantity(unit: &str, examples: &[&str]) -> Value {
    let pattern = format!("^[0-9._,]+([eE][+-]?[0-9]+)? *{unit}$");
    json!({ "type": "string", "pattern": pattern, "examples": examples })
}
