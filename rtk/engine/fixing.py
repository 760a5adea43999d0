"""Integer fixing of the float solution."""

import numpy as np

from rtk.ambiguity.bootstrapping import failure_rates
from rtk.ambiguity.critical import critical_value
from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.search import search
from rtk.engine import kalman
from rtk.engine.float_filter import P

P.update(acc=1.0,T=12.,cap=45,glo=60.,Th=-4.,maxsig=.05,s2max=4.,minsat=5,cscale=1.,hlim=4.,ext=.17,fail=1e-3,minred=3,dop=1.,hold=1,agree=0.,smin=0.3,shrink=.75,tries=4)
def dd(sub,grp):
    _,first,inv=np.unique(grp[sub],return_index=True,return_inverse=True)
    piv=sub[first][inv];m=piv!=sub
    return sub[m],piv[m]
def given(sub,ints,a,Q,grp):
    e=a[sub]-ints;g=grp[sub]
    e=e-(np.bincount(g,e)/np.maximum(np.bincount(g),1))[g]
    return e,kalman.whitener(Q[np.ix_(sub,sub)]+100.*(g[:,None]==g))
def screen(sub,ints,a,Q,grp,lim):
    while len(sub):
        e,W=given(sub,ints,a,Q,grp)
        f=kalman.find_faults(e,W,lim)
        if not f.any():break
        sub,ints=sub[~f],ints[~f]
    return sub,ints,e,W
def fix(F,rows,nz,offs,age,log):
    amb=F.amb;lam=rows['wavelength_m'];grp=rows['group'];cov=F.covariance;sat=rows['satellite']
    ms=299792.458
    datum=F.x[4]-offs[grp];datum-=np.round(datum/ms)*ms
    a=(F.x[amb]+datum)/lam
    c=cov[amb,4]
    Q=cov[np.ix_(amb,amb)]+c+c[:,None]+cov[4,4]
    L=np.linalg.norm(F.x[:3])
    fl=nz['multipath_m2']
    Q+=np.diag(fl)+(sat[:,None]==sat)*(P['age']**2*age*(1+age/10)+(P['sat']**2+(0 if F.with_iono else (P['iono']*L)**2))*rows['troposphere_factor']**2)
    glo=sat//64==1
    Q+=(grp[:,None]==grp)*glo*P['glo']**2
    Q/=lam*lam[:,None];X=(cov[:3,amb]+cov[:3,4:5])/lam
    qual=np.sqrt(fl+nz['phase_m2'])/lam
    if F.with_iono:
        new=(F.time_ns-F.states['since_ns'][amb])/1e9
        qual=qual+P['iono']*L*rows['troposphere_factor']/lam*.1*np.exp(-new/300)
    order=np.argsort(qual+glo*.01);order=order[rows['half_cycle_resolved'][order]]
    held=F.states['integer'][amb]
    i,p=dd(order,grp);log['dd']=lambda:(a[i]-a[p],Q[np.ix_(i,i)]-Q[np.ix_(i,p)]-Q[np.ix_(p,i)]+Q[np.ix_(p,p)]);log['total']=len(i)
    def attempt(sub,hold):
        i,p=dd(sub,grp);n=len(i)
        if n<3+P['minred'] or len(set(sat[i])|set(sat[p]))<P['minsat']:return None
        Qd=Q[np.ix_(i,i)]-Q[np.ix_(i,p)]-Q[np.ix_(p,i)]+Q[np.ix_(p,p)]
        b=find_basis(Qd)
        if b is None:return None
        z=b.combinations@(a[i]-a[p])
        if not hold and failure_rates(b.variances*P['smin'])[-1]>.3:return None
        f=search(z,b.lower,b.variances,2,step_limit=50000)
        if not f.complete:return None
        q1,q2=f.norms;s2=max((q1+4)/(n+4),P['smin'])
        pf=failure_rates(b.variances*s2)[-1]
        ints=np.zeros(len(a));ints[i]=np.rint(np.linalg.solve(b.combinations,f.candidates[0]))
        ok=s2<P['s2max'] and (q2-q1)/s2>P['T'] and q2/q1>=critical_value('ratio',n,pf,P['fail'])
        if hold and not ok:
            ok=s2<P['s2max'] and (ints[i]==held[i]-held[p]).all()
        if not ok:return None
        sub=np.r_[i,np.unique(p)]
        # extend
        rest=np.array([k for k in order if k not in set(sub)],int)
        _,fi=np.unique(grp[rest],return_index=True);pv=rest[fi];pv=pv[~np.isin(grp[pv],grp[sub])]
        sub=np.r_[sub,pv];rest=rest[~np.isin(rest,pv)]
        pivot=np.zeros(grp.max()+1,int);pivot[grp[p]]=p;pivot[grp[pv]]=pv
        e,W=given(sub,ints[sub],a,Q,grp);pr=pivot[grp[rest]]
        G=W@(Q[np.ix_(sub,rest)]-Q[np.ix_(sub,pr)])
        val=a[rest]-a[pr]-G.T@(W@e);sig=np.sqrt(Q[rest,rest]+Q[pr,pr]-2*Q[rest,pr]-(G*G).sum(0))
        ints[rest]=np.rint(val);off=abs(val-ints[rest])
        t=sig<P['ext'];good=t&(off<np.minimum(.25,3.5*sig))
        agree=np.cos(2*np.pi*off[t]).sum()
        if t.sum()>=4 and agree<P['agree']*t.sum():return None
        sub=np.r_[sub,rest[good]]
        sub,it,e,W=screen(sub,ints[sub],a,Q,grp,P['hlim']*s2**.5 if s2>1 else P['hlim'])
        G=W@X[:,sub].T;pos=F.x[:3]-G.T@(W@e);C=cov[:3,:3]-G.T@G
        sg=np.sqrt(np.trace(C)*max(s2,P['smin']))
        if sg>P['maxsig']:return None
        log.update(sub=sub,C=C,ratio=q2/q1,adop=np.exp(np.log(b.variances).mean()/2),n=n,s2=s2,T=(q2-q1)/s2,pf=pf,hold=hold,agree=agree,t=t.sum(),sg=sg,m=len(sub),sats=len(set(sat[i])|set(sat[p])))
        F.states['integer']=np.nan;F.states['integer'][amb[sub]]=it
        return pos
    h=order[np.isfinite(held[order])]
    if len(h)>5 and P['hold']:
        h,*_=screen(h,held[h],a,Q,grp,P['hlim'])
        r=attempt(h[:P['cap']],True)
        if r is not None:return r
    k=min(len(order),P['cap'])
    for _ in range(P['tries']):
        r=attempt(order[:k],False)
        if r is not None:return r
        k=int(k*P['shrink'])
