"""A book's model points and their assumptions, as the kernel's tables."""

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.books.book import Book, to_policy_years
from clusterprice.lives.annuities import payment_chances
from clusterprice.lives.lapses import NO_STRESS
from clusterprice.lives.mortality.base import MortalityModel
from clusterprice.projection.arguments import NOTHING, Mortality, Points
from clusterprice.projection.assumptions import Assumptions


def points_of(book: Book, assumptions: Assumptions) -> Points:
    expenses = assumptions.expenses
    stress = assumptions.lapse_stress or NO_STRESS
    lapses_by_group = [np.array(lapse.by_policy_year(stress)) for lapse in assumptions.lapses]
    years = max([*map(len, lapses_by_group), *(values.shape[1] for values in book.terms_by_policy_year.values())])
    return Points(
        terms=_terms(book, years),
        lapses=np.array([to_policy_years(table, years) for table in lapses_by_group])[book.group],
        age=np.array(book.age, dtype=float),
        months_held=np.array(book.months_held),
        months_to_run=np.array(book.months_to_run),
        annuity_chances=_annuity_chances(book, assumptions.mortality),
        expenses=expenses.by_month(book.months) if expenses else np.zeros(book.months),
    )


def mortality_of(book: Book, model: MortalityModel | None) -> Mortality:
    if model is None:
        nobody = np.zeros((len(book), book.months))
        return Mortality(hazard=nobody, dying=nobody, loading=NOTHING, steps=NOTHING)
    hazard = np.ascontiguousarray(model.monthly_hazard(book.people, book.months))
    dying = -np.expm1(-hazard)
    if not model.is_random:
        return Mortality(hazard, dying, loading=NOTHING, steps=NOTHING)
    longevity = model.longevity(book.people, book.months)
    return Mortality(hazard, dying, np.ascontiguousarray(longevity.loading), np.ascontiguousarray(longevity.steps))


def _terms(book: Book, years: int) -> FloatArray:
    changing = book.terms_by_policy_year
    table = np.empty((len(book), years, len(book.product.terms)))
    for field, name in enumerate(book.product.terms):
        if name in changing:
            table[:, :, field] = to_policy_years(changing[name].T, years).T
        else:
            table[:, :, field] = book.terms[name][:, None]
    return table


def _annuity_chances(book: Book, mortality: MortalityModel | None) -> FloatArray:
    buyers = np.flatnonzero(book.buys_an_annuity)
    if not len(buyers):
        return np.zeros((len(book), 0))
    of_buyers = payment_chances(book.people[buyers], book.months_to_run[buyers], mortality)
    chances = np.zeros((len(book), of_buyers.shape[1]))
    chances[buyers] = of_buyers
    return chances
