"""Members that an analysis would misread, and so refuses."""

from reliability.errors import InputError
from reliability.structures.finite_elements.stated_analysis import NONLINEAR, Options
from reliability.structures.finite_elements.stated_materials import MATERIALS
from reliability.structures.finite_elements.stated_members import Frame

MAX_FIBRE_POINTS = 2_000_000  # fibres times sections, in a whole structure


def refuse_unsuitable(frame: Frame, options: Options) -> None:
    """An elastic analysis passes over strengths, but it cannot stand for a crack or a slack tie."""
    kind = options.kind
    is_turning_in_space = (options.geometry, frame.layout.dimensions) == ("corotational", 3)
    for member, section in zip(frame.layout.members, frame.made_of, strict=True):
        if kind in NONLINEAR and section.is_unused_strength:
            raise InputError(
                f"member {member.label} is a beam, which a strength or a material does not make "
                "yield. Give it hinges or fibres, or hinges: [null, null] to keep it elastic."
            )
        if is_turning_in_space and any(member.releases):
            raise InputError(
                f"member {member.label} has releases, which corotational geometry does not take in "
                "space. Use p_delta, or a hinge with a small plastic moment."
            )
        if kind in (*NONLINEAR, "modal"):
            continue
        if section.fibres:
            raise InputError(
                f"member {member.label} has fibres, which a {kind} analysis does not take. Use "
                "pushover, history or modal."
            )
        if section.material and not MATERIALS[section.material.kind].starts_linear:
            raise InputError(
                f"member {member.label} is of the type {section.material.kind}, which acts in one "
                f"direction only, and a {kind} analysis cannot follow that. Use pushover."
            )

    sections = [section.fibres for section in frame.made_of if section.fibres]
    count = sum(section.points * shape.fibres for section in sections for shape in section.shapes)
    if count > MAX_FIBRE_POINTS:
        raise InputError(
            f"a structure has up to {MAX_FIBRE_POINTS:,} fibres in all its sections, got {count:,}."
        )
