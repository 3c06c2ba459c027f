"""For each solver, the options that are known to keep the meaning of its proof.

These change only how the solver searches, when it stops, or what it writes. The lists are written
from the options of HiGHS 1.16, CBC 2.10, GLPK 5.0 and SCIP 10, and have the well-known ones of
Gurobi, CPLEX and Xpress.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple


class OptionList(NamedTuple):
    """Entries are parted by spaces. In one, `*` is any text, and `ab(cd)` is ab, abc or abcd."""

    harmless: str = ""
    """At any value. A gap belongs here if the solver tells its bound when it stops at that gap."""
    exceptions: str = ""
    """Those that a `*` in `harmless` is not to stand for."""
    tolerances: Mapping[str, float] = {}
    """Harmless up to this value, which is the solver's default."""
    choices: Mapping[str, tuple[str, ...]] = {}
    """Harmless at these values."""
    absolute_gaps: str = ""
    relative_gaps: str = ""
    """Gaps at which the solver may say `optimal`, and tell no bound."""
    plain_name: Callable[[str], str] = str
    """Makes the same of all the spellings that the solver takes."""


_OFF = ("0", "false", "off")
_ON = ("1", "true", "on")

_HIGHS = OptionList(
    harmless="""
        random_seed threads parallel mip_search_simulate_concurrency
        mip_min_cliquetable_entries_for_parallelism
        time_limit mip_max_* *_iteration_limit objective_target mip_rel_gap mip_abs_gap
        presolve presolve_* restart_presolve_reduction_limit mip_root_presolve_only
        mip_allow_restart mip_detect_symmetry mip_lifting_for_probing lp_presolve_*
        mip_allow_cut_separation_at_nodes mip_lp_age_limit mip_pool_* mip_pscost_minreliable
        mip_heuristic_* mip_find_analytic_centre
        simplex_*strategy simplex_update_limit simplex_*_concurrency simplex_callback_frequency
        simplex_initial_condition_check allowed_matrix_scale_factor allowed_cost_scale_factor
        solver_select_strategy run_crossover ipx_dualize_strategy hipo_* mip_ipm_solver
        allow_unbounded_or_infeasible ranging iis_* qp_* pdlp_* blend_multi_objectives
        output_flag log_* timeless_log mip_report_level mip_min_logging_interval
        highs_debug_level highs_analysis_level
        write_* solution_file glpsol_cost_row_location mip_improving_solution_*
        read_solution_file read_basis_file
    """,
    tolerances={
        "mip_feasibility_tolerance": 1e-6,
        "kkt_tolerance": 1e-7,
        "primal_feasibility_tolerance": 1e-7,
        "dual_feasibility_tolerance": 1e-7,
        "primal_residual_tolerance": 1e-7,
        "dual_residual_tolerance": 1e-7,
        "optimality_tolerance": 1e-7,
        "ipm_optimality_tolerance": 1e-8,
        "pdlp_optimality_tolerance": 1e-7,
        "small_matrix_value": 1e-9,
    },
    choices={
        "solver": ("choose", "simplex", "ipm", "ipx", "hipo"),
        "mip_lp_solver": ("choose", "simplex", "ipm", "ipx", "hipo"),
        "user_objective_scale": ("0",),
        "user_bound_scale": ("0",),
        "infinite_cost": ("1e+20", "1e20"),
        "infinite_bound": ("1e+20", "1e20"),
    },
)

_CBC = OptionList(
    harmless="""
        randomS(eed) randomC(bcSeed) thread(s)
        sec(onds) timeM(ode) maxN(odes) maxSo(lutions) maxSaved(Solutions)
        log(Level) slog(Level) verbose mess(ages) printi(ngOptions) output(Format) allC(ommands)
        stat(istics) csv(Statistics) export
        presolve preprocess passP(resolve) subs(titution) tune(PreProcess) PrepN(ames)
        cuts(OnOff) cutD(epth) cutL(ength) passC(uts) passT(reeCuts) slow(cutpasses)
        clique(Cuts) flow(CoverCuts) GMI(Cuts) gomory(Cuts) knapsack(Cuts) lagomory(Cuts)
        latwomir(Cuts) lift(AndProjectCuts) mixed(IntegerRoundingCuts) probing(Cuts)
        reduce(AndSplitCuts) reduce2(AndSplitCuts) residual(CapacityCuts) two(MirCuts)
        zero(HalfCuts) multiple(RootPasses)
        heur(isticsOnOff) hOp(tions) combine(Solutions) combine2(Solutions) Dins Rens Rins
        DivingS(ome) DivingC(oefficient) DivingF(ractional) DivingG(uided) DivingL(ineSearch)
        DivingP(seudoCost) DivingV(ectorLength) diveO(pt) diveS(olves) dw(Heuristic)
        feas(ibilityPump) passF(easibilityPump) pumpT(une) pumpC(utoff) pumpI(ncrement)
        artif(icialCost) fraction(forBAB) greedy(Heuristic) naive(Heuristics)
        pivotAndC(omplement) pivotAndF(ix) proximity(Search) randomi(zedRounding)
        round(ingHeuristic) Vnd(VariableNeighborhoodSearch) vub(heuristic) mips(tart)
        strat(egy) node(Strategy) cost(Strategy) strong(Branching) trust(PseudoCosts)
        inf(easibilityWeight) depth(MiniBab) hot(StartMaxIts) sosO(ptions) sosP(rioritize)
        prio(rityIn)
        scal(ing) perturb(ation) pertV(alue) crash idiot(Crash) sprint(Crash) dualP(ivot)
        primalP(ivot) psi dualB(ound) primalW(eight) fact(orization) maxF(actor)
        dense(Threshold) small(Factorization) spars(eFactor) biasLU PFI vector chol(esky)
        cross(over) KKT bscale gamma(Delta)
    """,
    tolerances={
        "inc(rement)": 1e-5,
        "integerT(olerance)": 1e-7,
        "primalT(olerance)": 1e-7,
        "dualT(olerance)": 1e-7,
        "preT(olerance)": 1e-8,
        "zeroT(olerance)": 1e-20,
    },
    choices={
        "direction": ("min", "minimize"),
        "local(TreeSearch)": ("off",),
        # These take no value, and solve the LP relaxation before the search begins.
        "dualS(implex)": ("",),
        "primalS(implex)": ("",),
        "barr(ier)": ("",),
        "initialS(olve)": ("",),
    },
    absolute_gaps="allow(ableGap)",
    relative_gaps="ratio(Gap)",
    plain_name=str.lower,
)

_GLPK_FLAGS = """
    simplex primal dual std adv bib steep nosteep relax norelax flip exact xcheck
    scale noscale presol nopresol intopt nointopt binarize luf btf ft cbg cgr nord qmd amd symamd
    first last mostf drtom pcost dfs bfs bestp bestb fpump gomory mir cover clique cuts min
"""

_GLPK = OptionList(
    harmless="seed tmlim memlim mipgap proxy log output ranges name wlp wmps wfreemps wglp",
    # A flag's value would be read as a further option.
    choices=dict.fromkeys(_GLPK_FLAGS.split(), ("",)),
)

_SCIP = OptionList(
    harmless="""
        randomization/* parallel/* concurrent/* limits/* timing/* memory/*
        display/* table/* visual/* write/* estimation/* history/* iis/*
        presolving/* propagating/* separating/* cutselection/* conflict/* constraints/* nlhdlr/*
        heuristics/* branching/* nodeselection/* lp/* nlp/* nlpi/* misc/*
        numerics/boundstreps numerics/pseudocosteps numerics/pseudocostdelta
        expr/pow/expandmaxexponent expr/prod/expandalways
    """,
    exceptions="constraints/nonlinear/varboundrelax nlhdlr/default/enabled presolving/qpkktref/*",
    tolerances={
        "numerics/feastol": 1e-6,
        "numerics/dualfeastol": 1e-7,
        "numerics/epsilon": 1e-9,
        "numerics/sumepsilon": 1e-6,
        "numerics/barrierconvtol": 1e-10,
        "numerics/lpfeastolfactor": 1.0,
        "numerics/checkfeastolfac": 1.0,
        "constraints/components/feastolfactor": 1.0,
        "constraints/nonlinear/varboundrelaxamount": 1e-9,
        "constraints/nonlinear/conssiderelaxamount": 1e-9,
        "propagating/obbt/dualfeastol": 1e-9,
        "propagating/nlobbt/feastolfac": 0.01,
        "propagating/nlobbt/relobjtolfac": 0.01,
    },
    choices={
        "constraints/nonlinear/assumeconvex": _OFF,
        "constraints/linear/checkrelmaxabs": _OFF,
        "lp/checkstability": _ON,
        "lp/checkprimfeas": _ON,
        "lp/checkdualfeas": _ON,
        "lp/checkfarkas": _ON,
    },
)

_GUROBI = OptionList(
    harmless="""
        Seed Threads ConcurrentMIP ConcurrentMethod
        TimeLimit WorkLimit NodeLimit IterationLimit BarIterLimit SolutionLimit MemLimit
        SoftMemLimit BestObjStop BestBdStop MIPGap MIPGapAbs NodefileStart NodefileDir
        OutputFlag LogFile LogToConsole DisplayInterval ResultFile SolFiles
        Presolve PrePasses PreCrush PreDual PreDepRow PreSparsify PreQLinearize PreMIQCPForm
        Aggregate AggFill DualReductions Symmetry Disconnected
        *Cuts CutPasses CutAggPasses GomoryPasses OBBT
        Heuristics NoRelHeurTime NoRelHeurWork RINS PumpPasses MinRelNodes ZeroObjNodes
        SubMIPNodes StartNodeLimit ImproveStart* MIPFocus VarBranch BranchDir
        Method NodeMethod Crossover CrossoverBasis BarHomogeneous BarOrder SimplexPricing
        NormAdjust Sifting SiftMethod DegenMoves ScaleFlag NumericFocus IntegralityFocus Quad
        MarkowitzTol InfUnbdInfo NonConvex MIQCPMethod PoolSolutions
    """,
    tolerances={
        "FeasibilityTol": 1e-6,
        "OptimalityTol": 1e-6,
        "IntFeasTol": 1e-5,
        "BarConvTol": 1e-8,
    },
    plain_name=lambda name: name.lower().replace("_", ""),
)

_CPLEX = OptionList(
    harmless="""
        randomseed threads parallel timelimit dettimelimit clocktype workmem workdir
        mip_limits_* mip_tolerances_mipgap mip_tolerances_absmipgap mipgap
        logfile output_* *_display mip_interval
        preprocessing_* mip_cuts_* mip_strategy_* mip_polishafter_* mip_ordertype emphasis_*
        lpmethod qpmethod advance read_scale simplex_pgradient simplex_dgradient simplex_crash
        simplex_tolerances_markowitz barrier_algorithm barrier_crossover barrier_ordering
    """,
    exceptions="mip_limits_lowerobjstop mip_limits_upperobjstop",
    tolerances={
        "mip_tolerances_integrality": 1e-5,
        "mip_tolerances_objdifference": 0.0,
        "mip_tolerances_relobjdifference": 0.0,
        "simplex_tolerances_feasibility": 1e-6,
        "simplex_tolerances_optimality": 1e-6,
        "barrier_convergetol": 1e-8,
    },
    plain_name=lambda name: name.lower().replace(" ", "_"),
)

_XPRESS = OptionList(
    harmless="""
        randomseed threads mipthreads barthreads concurrentthreads deterministic
        maxtime timelimit soltimelimit worklimit maxnode maxmipsol maxstalltime maxmemorysoft
        miprelstop mipabsstop outputlog miplog lplog logfile
        presolve mippresolve presolveops presolvepasses preprobing symmetry miprestart
        cutstrategy cutdepth cutfreq cutfactor cutselect treecutselect covercuts treecovercuts
        gomcuts treegomcuts heur* feasibilitypump feasibilityjump
        nodeselection backtrack branchchoice varselection sbbest sbeffort sbiterlimit
        defaultalg crossover scaling pricingalg numericalemphasis
    """,
    tolerances={"feastol": 1e-6, "optimalitytol": 1e-6, "miptol": 5e-6},
    plain_name=str.lower,
)

OPTION_LISTS = {
    "highs": _HIGHS,
    "cbc": _CBC,
    "glpk": _GLPK,
    "scip": _SCIP,
    "gurobi": _GUROBI,
    "cplex": _CPLEX,
    "xpress": _XPRESS,
}
