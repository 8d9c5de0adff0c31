"""Solving with HiGHS: scaling, seeding, pricing, sifting and the choice among them."""
