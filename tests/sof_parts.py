"""Pieces of MathOptFormat models, for tests that write StochOptFormat by hand."""


def terms(**coefficients):
    return [{"variable": name, "coefficient": value} for name, value in coefficients.items()]


def affine(constant=0, **coefficients):
    return {"type": "ScalarAffineFunction", "terms": terms(**coefficients), "constant": constant}


def quadratic(first, second, coefficient, **coefficients):
    product = {"variable_1": first, "variable_2": second, "coefficient": coefficient}
    return {
        "type": "ScalarQuadraticFunction",
        "quadratic_terms": [product],
        "affine_terms": terms(**coefficients),
        "constant": 0,
    }


def vector(*functions):
    def stacked(key):
        return [
            {"output_index": index, "scalar_term": term}
            for index, function in enumerate(functions, start=1)
            for term in function.get(key, [])
        ]

    keys = ["terms"] if "terms" in functions[0] else ["affine_terms", "quadratic_terms"]
    return {
        "type": functions[0]["type"].replace("Scalar", "Vector"),
        "constants": [function["constant"] for function in functions],
    } | {key: stacked(key) for key in keys}


def within(function, kind, **limits):
    if isinstance(function, str):
        function = {"type": "Variable", "name": function}
    if isinstance(function, list):
        function = {"type": "VectorOfVariables", "variables": function}
    return {"function": function, "set": {"type": kind, **limits}}
