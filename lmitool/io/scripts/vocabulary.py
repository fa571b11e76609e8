"""What is known of the functions that are not evaluated."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These only show a value; that is no use of it.
PRINTING = _words("disp display fprintf printf sprintf num2str")
# These change no variable, and are no scripts.
HARMLESS = PRINTING | _words(
    """clc close format figure hold grid axis box legend title xlabel ylabel zlabel xlim ylim zlim subplot clf cla shg
    plot semilogx semilogy loglog stairs stem drawnow pause tic toc warning pkg more echo diary beep home who whos
    addpath rmpath path cd pwd ls dir help doc type edit save print saveas rng zoom sgrid zgrid ngrid colorbar colormap
    gcf gca nexttile view rotate3d datacursormode import dbstop dbclear profile step impulse bode nyquist margin rlocus
    pzmap lsim initial sigma sisotool rltool ltiview simulink open open_system load_system rand randn clock date
    cvx_begin cvx_end cvx_solver cvx_precision cvx_quiet cvx_clear subject minimize maximize yalmip setlmis getlmis
    lqr dlqr place acker eig"""
)
# These may assign any variable.
OVERWRITING = _words("eval evalc evalin assignin run source load uiimport uiopen keyboard v2struct")
# These declare the variables that they name.
DECLARING = _words("syms sdpvar binvar intvar variable variables expression expressions dual persistent")
# No result of these is a matrix of the plant, not even the E of [K, S, E] = lqr(...).
INCIDENTAL = _words("eig eigs pole lqr dlqr lqi lqry lqrd lqe dlqe care dare icare idare svd")
# These return a model.
MAKING_MODELS = _words(
    """d2c d2d balreal balred modred ss2ss canon sminreal prescale connect lft augw augstate frd idss idtf ureal uss rss
    drss linearize tfest ssest n4sid pade"""
)
# The first argument of these is a state matrix of that time base.
DISCRETE = _words("dlqr dare idare dlyap dlqe dstep dlsim dimpulse dinitial dbode d2c d2cm ltitr")
CONTINUOUS = _words("lqr lqrd lqe care icare lyap c2d c2dm step impulse lsim initial bode")
