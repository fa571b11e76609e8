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
# These make a model of a state matrix, with a time base, an E or a delay that is not read.
WRAPPING = _words("idss sparss mechss delayss uss genss")
# These return a model that owes nothing to the script's own.
FRESH_MODELS = _words("frd idtf idpoly rss drss linearize tfest ssest n4sid")
UNCERTAIN = _words("ureal ucomplex ucomplexm ultidyn udyn umargin umat uss")
# These return a model.
MAKING_MODELS = _words(
    "d2c d2d balreal balred modred ss2ss canon sminreal prescale connect lft augw augstate ureal pade"
)
MAKING_MODELS |= WRAPPING | FRESH_MODELS
# The first argument of these is a state matrix of that time base.
DISCRETE = _words("dlqr dare idare dlyap dlqe dstep dlsim dimpulse dinitial dbode d2c d2cm ltitr")
CONTINUOUS = _words("lqr lqrd lqe care icare lyap c2d c2dm step impulse lsim initial bode")
# These, too, are signs of discrete time; and those of a delay.
IN_Z = _words("zgrid zplane freqz impz dsort ddamp ddcgain dgram dhinf dhinflmi dhfsyn dh2lqg dkalman dlqry dsigma")
DELAYING = _words("pade delayss setDelayModel dde23 ddesd thiran")
# Where these take a descriptor matrix, counted from 0.
PLACE_OF_E = {"eig": 1, "lyap": 3, "dlyap": 3, "ltisys": 4, "care": 5, "dare": 5, "icare": 5, "idare": 5}
# The first argument of these is a system, or its state matrix.
TAKING_SYSTEMS = (DISCRETE | CONTINUOUS) | _words(
    """bodemag bodeplot stepplot stepinfo nyquist nichols sigma margin allmargin diskmargin rlocus rlocfind pzmap pole
    zero tzero damp dcgain bandwidth freqresp evalfr isstable ssdata tfdata zpkdata dssdata gram hsvd hinfnorm
    getPeakGain ctrb obsv place acker lqi lqry lqg kalman estim reg lqgreg pidtune sisotool rltool pidTuner ltiview
    loopsens mixsyn hinfsyn h2syn h2hinfsyn ncfsyn loopsyn musyn dksyn hinflmi hinfric hinfmix msfsyn robstab wcgain
    reduce hankelmr balancmr unpck ltiss minfo frsp starp mmult"""
)
# The time base makes no difference to these.
NEUTRAL = PRINTING | _words("size length numel eig rank det poly trace norm ctrb obsv place acker ss2tf save jordan")
# These declare the unknowns of an LMI.
DECIDING = _words("sdpvar lmivar variable variables")
# What these return is computed from their arguments, or is a plain number: it is no plant from elsewhere.
FAMILIAR = HARMLESS | INCIDENTAL | TAKING_SYSTEMS | DECIDING | (MAKING_MODELS - FRESH_MODELS)
FAMILIAR |= _words(
    """pck ltisys nd2sys zp2sys sysic sumblk makeweight value dec2mat feasp mincx logspace input str2double randi find
    sort null orth sqrtm logm interp1 polyfit deconv residue cond fzero fminsearch mag2db"""
)
