"""`help()` is enough to use every public name. `test_manual.py` runs the examples."""

import inspect
import re

import pytest
import sympy as sp

import derive
import escprob as ep
import escprob.plot

MODULES = (ep, ep.reference, ep.plot, derive)
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if callable(thing := getattr(module, name))
}
# The public methods that take arguments, each once, under the class that defines it.
METHODS = {
    f"{base.__name__}.{name}": method
    for cls in filter(inspect.isclass, PUBLIC.values())
    for base in cls.__mro__
    if base.__module__.partition(".")[0] in ("escprob", "derive")
    for name in vars(base)
    if not name.startswith("_") and callable(method := getattr(base, name))
    if not (issubclass(base, sp.Function) and hasattr(sp.Function, name))  # SymPy documents its own hooks
    if inspect.signature(method).parameters.keys() - {"self"}
}


def sections(thing):
    """The sections of a NumPy-style docstring, by their headings. An inherited docstring does not count."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def listed(thing):
    """The names that a docstring lists as parameters or, for a record, as attributes."""
    text = "\n".join(sections(thing).get(heading, "") for heading in ("Parameters", "Attributes"))
    lines = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?$", text, flags=re.MULTILINE)
    return {name.strip(" *") for line in lines for name in line.split(",")}


def signature(thing):
    """The signature that users call. Exceptions have none of their own, and `Law` is only a base class."""
    if thing is ep.Law or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return inspect.Signature()
    return inspect.signature(thing)


def parameters(thing):
    return {name for name in signature(thing).parameters if name != "self" and not name.startswith("_")}


def test_only_the_names_in_a_list_of_parameters_count_as_documented():
    def function(a, b, c, d):
        """Uses d.

        Parameters
        ----------
        a, b : int
            Like c.
        """

    assert parameters(function) - listed(function) == {"c", "d"}


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_the_docstring_lists_every_parameter(name):
    thing = (PUBLIC | METHODS)[name]
    assert parameters(thing) - listed(thing) == set()
    if not inspect.isclass(thing) and signature(thing).return_annotation not in (None, "None"):
        assert "Returns" in sections(thing)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example(name):
    assert ">>>" in sections(PUBLIC[name]).get("Examples", "")


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_the_signature_has_real_types(name):
    found = signature((PUBLIC | METHODS)[name])
    annotations = {key: parameter.annotation for key, parameter in found.parameters.items() if key != "self"}
    assert [key for key, annotation in annotations.items() if annotation is found.empty] == []
    # NumPy's own aliases mention Any, for an array's shape and precision.
    numpys = r"(floating|integer)\[typing\.Any\]|tuple\[typing\.Any, \.\.\.\]|ndarray\[typing\.Any,"
    texts = {
        key: re.sub(numpys, "", str(x))
        for key, x in (annotations | {"return": found.return_annotation}).items()
    }
    assert [key for key, text in texts.items() if re.search(r"\b_?Any\b", text)] == []
